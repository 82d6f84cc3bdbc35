<<<<<<< HEAD
"""The compiled primitives beside NumPy. Each writes its own width and not a value more."""
=======
"""The compiled primitives against their own Python bodies."""
>>>>>>> b3833c9 (wip)

import numba
import numpy as np
import pytest

from rtaf.stages.simd import combine, move, short_dot

<<<<<<< HEAD
WIDTH = 21  # one whole vector and part of another


def plain(target, factors, source, stride):
    combine(target, factors, source[50:], stride, WIDTH)
    product = short_dot(source[1:], source[3:], WIDTH)
    move(source[1:30], source)
    return product


compiled = numba.njit(plain)


@pytest.mark.parametrize(
    ("run", "stride"), [(plain, 1), (plain, 25), (compiled, 1), (compiled, 25), (compiled, -1)]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_primitives_match_numpy(run, dtype, stride):
    rng = np.random.default_rng(0)
    target, factors, source = (rng.normal(size=size).astype(dtype) for size in (40, 5, 200))
    old_target, old = target.copy(), source.copy()
    product = run(target, factors, source, stride)
    expected = factors @ [old[50 + stride * row :][:WIDTH] for row in range(5)]
    np.testing.assert_allclose(target, np.r_[expected, old_target[WIDTH:]], atol=1e-5)
    assert product == pytest.approx(old[1:][:WIDTH] @ old[3:][:WIDTH], abs=1e-5)
    np.testing.assert_array_equal(source, np.r_[old[0], old[:29], old[30:]])
=======

@numba.njit
def compiled(target, factors, source, stride):
    combine(target, factors, source[40:], stride, 37)
    move(source[:20], source[5:])
    return short_dot(target, source, 24)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("stride", [1, 37])
def test_compiled_primitives_do_what_their_python_says(dtype, stride):
    rng = np.random.default_rng(0)
    factors, source = rng.normal(size=7).astype(dtype), rng.normal(size=400).astype(dtype)
    fast, slow = ((np.full(40, 9, dtype), factors, source.copy()) for _ in range(2))
    twin = getattr(compiled, "py_func", compiled)
    assert compiled(*fast, stride) == pytest.approx(twin(*slow, stride), rel=1e-4)
    np.testing.assert_allclose(fast[0], slow[0], atol=1e-5)
    assert (fast[0][37:] == 9).all()
    np.testing.assert_array_equal(fast[2][:20], source[5:25])
>>>>>>> b3833c9 (wip)
