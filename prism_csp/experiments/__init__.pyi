from .real_tables import compare_aggregation as compare_aggregation
from .real_tables import tissue_table as tissue_table
from .sparse_clusters import clusters_by_density as clusters_by_density
from .sparse_hops import coverage_by_hop as coverage_by_hop
from .sparse_thresholds import fit_exponents as fit_exponents
from .sparse_thresholds import success_thresholds as success_thresholds
