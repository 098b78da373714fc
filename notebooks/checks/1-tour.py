assert result.certified
assert result.n_verified < 600
assert instance.error(result.assignment) <= 0.05
assert control.loc["auto"].max() <= 0.1 < 0.25 < control.drop("auto").max(axis=1).min()
assert (clusters.lower, clusters.upper) == (3, 3)

# The sliders catch errors, so check that moving one brings a new result to the screen.
shown = []
display = shown.append
for slider, value in zip(sliders.widget.children, ["decoys", 4, 0.1], strict=False):
    slider.value = value
assert [each.eps for each in shown] == [0.05, 0.05, 0.1]
assert all(each.certified for each in shown)
