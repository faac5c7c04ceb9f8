"""Random numbers as a function of (seed, replication, station, step), with no state to keep.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) turns those coordinates into two 64-bit
tickets. A ticket is the starting state of a SplitMix64 stream (Steele, Lea and Flood, 2014),
which gives the few numbers that one station needs in one step. Any of them can be reached
directly, so vector code and scalar code share a stream.
"""

import numpy as np

from ..arithmetic import f32, reinterpret
from ..jit import inline

u32 = np.uint32
u64 = np.uint64
LOW = u64(0xFFFFFFFF)
HALF = u64(32)
GOLDEN = u64(0x9E3779B97F4A7C15)


@inline
def philox(seed: u64, step: int, turn: int, node: int, replication: int) -> tuple[u64, u64]:
    """Two tickets. The four counters take 32 bits each; `turn` numbers the moves within a step."""
    a, b, c, d = u64(step) & LOW, u64(turn) & LOW, u64(node) & LOW, u64(replication) & LOW
    key_a, key_c = seed & LOW, seed >> HALF
    for _ in range(10):
        first, second = (a & LOW) * u64(0xD2511F53), (c & LOW) * u64(0xCD9E8D57)
        # Only the low halves matter, so the high ones are left unmasked until the end.
        a, b, c, d = (second >> HALF) ^ b ^ key_a, second, (first >> HALF) ^ d ^ key_c, first
        key_a, key_c = key_a + u64(0x9E3779B9), key_c + u64(0xBB67AE85)
    return (a & LOW) | (b << HALF), (c & LOW) | (d << HALF)


@inline
def skip(stream: u64, places: int) -> u64:
    """The stream's state that many numbers further on."""
    return stream + u64(places) * GOLDEN


@inline
def bits_at(stream: u64) -> u64:
    """SplitMix64's output for a state."""
    z = (stream ^ (stream >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@inline
def uniform_at(stream: u64) -> float:
    """An odd multiple of 2^-53: never 0 or 1, and 1 minus it is exact."""
    return uniform_from(bits_at(stream))


@inline
def uniform_from(bits: u64) -> float:
    one_to_two = reinterpret((bits >> u64(12)) | u64(0x3FF0000000000000))
    return one_to_two - (1 - 2.0**-53)


@inline
def next_uniform(stream: u64) -> tuple[float, u64]:
    """A uniform, and the stream after it. Every scalar sampler returns such a pair."""
    return uniform_at(stream), stream + GOLDEN


@inline
def narrow_stream(ticket: u64) -> tuple[u32, u32]:
    """A ticket as a state of xoroshiro64* (Blackman and Vigna, 2021).

    It is for vector code that takes many numbers. Most processors have no vector product of 64
    bits, which SplitMix64 needs.
    """
    return u32(ticket), u32(ticket >> HALF)


@inline
def next_narrow_uniform(stream: tuple[u32, u32]) -> tuple[f32, tuple[u32, u32]]:
    """A multiple of 2^-24 from 0 to under 1, and the stream after it."""
    first, mixed = stream[0], u32(stream[0] ^ stream[1])
    u = f32(np.int32(u32(first * u32(0x9E3779BB)) >> u32(8))) * f32(2.0**-24)
    return u, (u32(_rotated(first, 26) ^ mixed ^ (mixed << u32(9))), _rotated(mixed, 13))


@inline
def _rotated(word: u32, places: int) -> u32:
    return u32(u32(word << u32(places)) | u32(word >> u32(32 - places)))
