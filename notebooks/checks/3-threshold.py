for rows in (over_r.rows, over_p.rows):
    above = rows["alpha"] > 1.01 * rows["threshold"]
    assert rows["success"][above].mean() == 1
    assert not rows["success"][~above].any()
assert result.certified
assert survey_error < 0.1
assert control.loc["auto"].max() < 0.1 < 0.2 < control.drop("auto").max(axis=1).min()
errors = scores.pivot_table("error", "reviewers", "method")
assert errors.loc[16_000, "auto"] < 0.01 < 0.4 < errors.loc[16_000, "majority"]
