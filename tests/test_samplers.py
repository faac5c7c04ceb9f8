"""The generators and samplers, against published answers and exact distributions."""

import numba
import numpy as np
import pytest
from judging import FALSE_ALARM, fit
from scipy import special, stats

from qeuler_hpc.kernels.random import erlang, quantiles, requests, shortcuts, streams

u64 = np.uint64


@numba.njit
def philox(seed, a, b, c, d):
    return streams.philox(seed, a, b, c, d)


@numba.njit
def splitmix(seed, place):
    return streams.bits_at(streams.skip(seed, place))


@numba.njit
def narrow_uniforms(ticket, size):
    out, stream = np.zeros(size), streams.narrow_stream(ticket)
    for k in range(size):
        out[k], stream = streams.next_narrow_uniform(stream)
    return out


@numba.njit
def draw_all(structs, trials, chance):
    """Each request's uniform, its batched draw and its scalar draw."""
    out, work = np.zeros((3, len(trials))), structs[0]
    for start in range(0, len(trials), 125):  # not a whole number of vectors
        size = min(125, len(trials) - start)
        for i in range(size):
            k = start + i
            stream = streams.skip(u64(7), k)
            requests.request(work, i, trials[k], chance[k], stream)
            out[0, k] = streams.uniform_at(stream)
            if chance[k] == requests.POISSON:
                out[2, k] = quantiles.poisson(trials[k], stream)[0]
            else:
                out[2, k] = quantiles.binomial(trials[k], chance[k], stream)[0]
        requests.draw(work, size)
        for i in range(size):
            out[1, start + i] = work.drawn[i]
    return out


@numba.njit
def quantiles_at(mean, p, u):
    """The scalar quantiles, or NaN where a shortcut is sure of another."""
    out, f32, whole = np.zeros(len(u)), np.float32, np.floor(mean)
    for k in range(len(u)):
        out[k] = quantiles.quantile(mean, p, u[k])
        bits = shortcuts.leading_bits(u[k])
        searched = shortcuts.search(f32(mean), f32(p), bits)
        w = shortcuts.normal32(bits, shortcuts.depth_of(bits))
        expanded = whole + shortcuts.expand(f32(mean), f32(mean - whole), f32(p), w)
        for guess in (np.float64(searched), expanded):
            if guess != shortcuts.UNSURE and guess != out[k]:
                out[k] = np.nan
    return out


@numba.njit
def expansion_at(mean, p, w):
    out = np.zeros((2, len(w)))
    for k in range(len(w)):
        sigma, correction, out[1, k] = shortcuts.expansion(mean, p, w[k])
        out[0, k] = mean + sigma * w[k] + correction
    return out


@numba.njit
def normals(u):
    out = np.zeros(len(u))
    for k in range(len(u)):
        bits = shortcuts.leading_bits(u[k])
        out[k] = shortcuts.normal32(bits, shortcuts.depth_of(bits))
    return out


@numba.njit
def erlangs(structs, shape, size):
    out, work = np.zeros((2, size)), structs[0]
    for start in range(0, size, 100):
        for i in range(100):
            work.trials[i], work.stream[i] = (
                shape,
                streams.bits_at(streams.skip(u64(11), start + i)),
            )
            out[1, start + i] = erlang.erlang(shape, work.stream[i])
        erlang.draw_erlangs(work, 100)
        for i in range(100):
            out[0, start + i] = work.drawn[i]
    return out


def draws(trials, chance, size):
    asked = np.full(size, trials, float), np.full(size, chance, float)
    return draw_all(np.zeros(1, requests.REQUESTS), *asked)


def distributions(means):
    """Binomials and a Poisson near each mean, as (mean, p, SciPy's distribution)."""
    for mean in map(float, means):
        yield mean, 0.0, stats.poisson(mean)
        for p in (0.01, 0.08, 0.2, 0.3, 0.42, 0.5):
            trials = np.ceil(mean / p)
            yield trials * p, p, stats.binom(trials, p)


# Counter, key and output from Random123's known-answer file, kat_vectors.
@pytest.mark.parametrize(
    ("counter", "key", "output"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_its_known_answers(counter, key, output):
    tickets = philox(u64(key[0] | key[1] << 32), *counter)
    assert [
        int(half) for ticket in tickets for half in (ticket & 2**32 - 1, ticket >> 32)
    ] == output


def test_splitmix_gives_the_reference_sequence():
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [splitmix(u64(1234567), place) for place in (1, 2, 3)] == expected


def test_the_narrow_stream_is_xoroshiro64_star():
    """Against the published recurrence, in Python's own integers."""

    def rotated(word, places):
        return (word << places | word >> 32 - places) % 2**32

    first, second, expected = 0x89ABCDEF, 0xF1234567, []
    for _ in range(200):
        expected.append((first * 0x9E3779BB % 2**32 >> 8) / 2**24)
        second ^= first
        first, second = rotated(first, 26) ^ second ^ (second << 9) % 2**32, rotated(second, 13)
    assert narrow_uniforms(u64(0xF123456789ABCDEF), 200).tolist() == expected


def test_the_expansion_stays_inside_its_guard_band():
    """At every jump of the distribution function the expansion must be near that integer."""
    for mean, p, exact in distributions(np.geomspace(float(shortcuts.EXPAND_FROM), 20_000, 120)):
        sigma = exact.std()
        k = np.arange(max(int(mean - 9 * sigma), 0), int(mean + 12 * sigma))
        w = np.where(k < mean, special.ndtri(exact.cdf(k)), -special.ndtri(exact.sf(k)))
        used = np.abs(w) < min(max(5, sigma), 8.3)
        value, bound = expansion_at(mean, p, w[used])
        assert (np.abs(value - (k[used] + 1)) < 0.95 * bound).all(), (mean, p)


def test_the_single_precision_normal_is_inside_its_allowance():
    w = np.linspace(-8, 8, 1_600_001)
    found = normals(special.ndtr(w))
    trusted = np.abs(found) < shortcuts._FARTHEST_NORMAL
    assert trusted[np.abs(w) < 3.8].all()
    assert np.abs(found - w)[trusted].max() < 0.5 * shortcuts._NORMAL_ROUNDING


def summed_cdf(mean, p, k):
    """From the ratios of the terms. SciPy 1.14's can be off by 5e-9 of a jump."""
    reach = 20 * mean**0.5 + 60
    j = np.arange(max(int(mean - reach), 0), int(mean + reach), dtype=np.longdouble)
    ratios = (np.rint(mean / p) - j).clip(0) * p / (1 - np.longdouble(p)) if p else mean
    sums = np.cumsum(np.append(1, np.cumprod(ratios / (j + 1))))
    return (sums[k.astype(int) - int(j[0])] / sums[-1]).astype(float)


@pytest.mark.parametrize("nudge", [1e-9, 3e-7, 1e-5, 1e-3])
def test_uniforms_beside_a_jump_fall_on_the_right_side(nudge):
    """Where a shortcut could be wrong, on both sides of each branch."""
    means = [0.001, 0.7, 3, 3.99, 4, 5.5, 7.4, 7.99, 8, 12, 30, 63.5, 64.5, 500, 1e5]
    for mean, p, exact in distributions(means):
        k = np.unique(exact.ppf(special.ndtr(np.linspace(-6, 6, 200))))
        k = k[exact.sf(k) > 1e-6]
        cdf = summed_cdf(mean, p, k)
        below, above = cdf - nudge * exact.pmf(k), cdf + nudge * exact.pmf(k + 1)
        clear = np.minimum(exact.pmf(k), exact.pmf(k + 1)) * nudge > 1e-13 * exact.cdf(k)
        assert (quantiles_at(mean, p, below[clear]) == k[clear]).all(), (mean, p)
        assert (quantiles_at(mean, p, above[clear]) == k[clear] + 1).all(), (mean, p)


def test_the_most_extreme_uniforms_give_extreme_quantiles():
    for mean, p, exact in distributions([0.5, 8, 40, 65, 100, 3000]):
        low, high = quantiles_at(mean, p, np.array([2.0**-53, 1 - 2.0**-53]))
        assert exact.cdf(low) >= 2.0**-53 > exact.cdf(low - 1)
        assert exact.sf(high) < 1e-13
        assert exact.pmf(high) > 1e-20


def test_every_draw_is_the_quantile_of_its_uniform():
    rng = np.random.default_rng(0)
    trials = np.floor(10 ** rng.uniform(0, 8, 200_000))
    chance = np.where(
        rng.random(200_000) < 0.5, rng.random(200_000), 10 ** rng.uniform(-9, 0, 200_000)
    )
    chance = np.where(rng.random(200_000) < 0.2, 1 - chance, chance)
    poisson = rng.random(200_000) < 0.2
    asked = np.where(poisson, trials * chance, trials), np.where(poisson, requests.POISSON, chance)
    u, batched, scalar = draw_all(np.zeros(1, requests.REQUESTS), *asked)

    def cdf(k):
        return np.where(
            poisson, stats.poisson.cdf(k, trials * chance), stats.binom.cdf(k, trials, chance)
        )

    assert (batched == scalar).all()
    assert (cdf(batched - 1) < u + 1e-10).all()
    assert (u <= cdf(batched) + 1e-10).all()


@pytest.mark.parametrize("trials", [1, 17, 160, 10**6, 10**12])
@pytest.mark.parametrize("chance", [3e-12, 1e-5, 0.12, 0.5, 0.93, 1 - 2.0**-38])
def test_binomial_draws_fit(trials, chance):
    _, batched, _ = draws(trials, chance, 100_000)
    if chance > 0.5:
        batched, chance = trials - batched, 1 - chance
    assert fit(batched, stats.binom(trials, chance)) > FALSE_ALARM


@pytest.mark.parametrize("mean", [0.01, 3.9, 4.1, 8.1, 70, 1e6])
def test_poisson_draws_fit(mean):
    assert fit(draws(mean, requests.POISSON, 100_000)[1], stats.poisson(mean)) > FALSE_ALARM


def test_huge_poisson_draws_are_normal_quantiles():
    u, batched, _ = draws(1e12, requests.POISSON, 10_000)
    assert np.abs(batched - (1e12 + 1e6 * special.ndtri(u))).max() < 5


def test_certain_outcomes():
    for trials, chance, outcome in [
        (0, 0.3, 0),
        (1e12, 0, 0),
        (1e12, 1, 1e12),
        (0, requests.POISSON, 0),
    ]:
        assert (draws(trials, chance, 1000)[1:] == outcome).all()


def test_the_fit_catches_a_small_bias():
    assert fit(draws(160, 0.1208, 100_000)[1], stats.binom(160, 0.12)) < FALSE_ALARM


@pytest.mark.parametrize("shape", [1, 2, 5, 40, 1e6, 1e12])
def test_erlang_draws_fit(shape):
    batched, scalar = erlangs(np.zeros(1, requests.REQUESTS), float(shape), 400_000)
    assert (batched == scalar).all()
    assert stats.kstest(batched, stats.gamma(shape).cdf).pvalue > FALSE_ALARM
