assert (table.query("r == 3")["lower"] < 20).all()
largest = table.query("r == 3 and n == 96").iloc[-1]
assert largest["upper"] < largest["solutions"] / 50
assert table.query("r == 2")["upper"].max() == 4
assert found.lower >= 18
assert most.query("r == 2").eval("found == bound").all()
for name in ("alternating", "best found"):
    slopes = fits["exponent"].xs(name, level="family")
    assert slopes.is_monotonic_increasing
    assert (slopes - (slopes.index - 1)).between(-1.3, 0.3).all()
