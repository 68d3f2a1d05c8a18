"""methods/bwt-runs.md"""

from collections import defaultdict
from itertools import accumulate

from errors import require
from methods.bwt_matches import low_bits
from primitives import RangeDecoder

RANK_GROUP = [0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 6, 7]
LENGTH_GROUP = [0, 1, 2, 3, 3, 4, 4, 5, 5, 5, 6, 6, 7, 7, 7, 7]
START = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512]
BITS = [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 5, 6, 7, 8, 9]
ZEROS = [0] * 16
SLOPE = [-900 * lane for lane in range(16)]
EXCLUDED = -20000

Row = list[int]


def table(start: Row) -> defaultdict[object, Row]:
    return defaultdict(start.copy)


def add(first: Row, *others: Row) -> Row:
    for other in others:
        first = [a + b for a, b in zip(first, other, strict=True)]
        if min(first) < -32768 or max(first) > 32767:
            first = [min(max(lane, -32768), 32767) for lane in first]
    return first


def scale(first: Row, second: Row) -> Row:
    return [(a * b + 16384) >> 15 for a, b in zip(first, second, strict=True)]


def push(items: list[int], item: int, rank: int) -> None:
    del items[min(rank, 14)]
    items.insert(0, item)


class Model:
    def __init__(self, data: bytes) -> None:
        self.coder = RangeDecoder(data)
        self.rank_by_last_runs, self.rank_by_value = table(ZEROS), table(ZEROS)
        self.rank_by_mean = table([*SLOPE[:15], 0])
        self.high, self.high_by_value = ZEROS.copy(), table(ZEROS)
        self.low, self.low_by_value = table(ZEROS), table(ZEROS)
        self.ranked = table(ZEROS)
        self.ranked[0] = [EXCLUDED] * 16
        self.length_by_own_runs, self.length_by_value = table(ZEROS), table(ZEROS)
        self.length_by_own_mean, self.length_by_mean = table(SLOPE), table(SLOPE)
        self.weights, self.traits = ([ZEROS.copy() for _ in range(3)] for _ in range(2))
        self.values = list(range(1, 16))
        self.last_traits = [0, 0, 0]
        self.last = self.runs = self.rank1 = self.rank2 = self.length1 = 0
        self.mean_rank = self.mean_class = self.rate = self.dither = 0
        self.seen, self.last_class, self.earlier_group = ([0] * 256 for _ in range(3))
        self.own_mean, self.recent_gap, self.usual_gap = ([0] * 256 for _ in range(3))

    def choose(self, *rows: Row) -> tuple[int, Row]:
        logits = add(*rows)
        top = max(logits)
        shares = [(4094 - (top - z) % 2048) >> ((top - z) // 2048) for z in logits]
        lane = self.coder.symbol(list(accumulate([share + 1 for share in shares])))
        reciprocal = 2**26 // sum(shares)
        error = [-(share * reciprocal >> 12) - (top >> 8) for share in shares]
        error[lane] += 16384
        return lane, error

    def step(self, error: Row, rate: int) -> Row:
        return [(((lane * rate + 16384) >> 15) + self.dither) >> 4 for lane in error]

    def learn(self, error: Row, rate: int, *rows: Row) -> None:
        step = self.step(error, rate)
        for row in rows:
            row[:] = add(row, step)

    def read_run(self) -> tuple[int, int]:
        if self.runs % 256 == 0:
            self.rate = 1400 + 49152000 // (self.runs + 4096)
        self.runs += 1
        self.dither = (self.runs * 40503 % 65536) >> 12

        rank = self.read_rank()
        value = self.values[rank] if rank < 15 else self.read_value()
        since = min(self.runs - self.seen[value], 255)
        exponent = since.bit_length() - 1
        gap = 8 * exponent + (8 * since >> exponent) % 8
        class_ = self.read_class(RANK_GROUP[rank], value, gap)
        if class_ < 15:
            length = 1 + START[class_] + low_bits(self.coder, BITS[class_])
        else:
            count = self.coder.raw(5)
            length = 1 + 2**count + low_bits(self.coder, count)
        self.update(rank, value, gap, class_)
        return value, length

    def read_rank(self) -> int:
        rows = (
            self.rank_by_last_runs[self.rank2, self.rank1, self.length1],
            self.rank_by_mean[self.mean_rank >> 8],
            self.rank_by_value[self.last],
        )
        rank, error = self.choose(*rows, *map(scale, self.traits, self.weights))
        self.learn(error, self.rate, *rows)
        step = self.step(error, 2 * self.rate)
        for trait, weight in zip(self.traits, self.weights, strict=True):
            weight[:] = add(weight, scale(trait, step))
        return rank

    def read_value(self) -> int:
        high = self.read_half(self.high, self.high_by_value[self.last])
        low = self.read_half(self.low[high], self.low_by_value[self.last, high], self.ranked[high])
        self.ranked[self.values[14] // 16][self.values[14] % 16] = 0
        self.ranked[high][low] = EXCLUDED
        return 16 * high + low

    def read_half(self, general: Row, by_value: Row, *fixed: Row) -> int:
        lane, error = self.choose(general, by_value, *fixed)
        self.learn(error, 12000, general)
        self.learn(error, 3000, by_value)
        return lane

    def read_class(self, group: int, value: int, gap: int) -> int:
        rows = (
            self.length_by_own_runs[group, self.last_class[value], self.earlier_group[value]],
            self.length_by_value[value, min(group, 3)],
            self.length_by_own_mean[self.own_mean[value] >> 8, gap >> 3],
            self.length_by_mean[self.mean_class >> 8, self.recent_gap[value] >> 10],
        )
        class_, error = self.choose(*rows)
        self.learn(error, self.rate + self.rate // 2, *rows)
        return class_

    def update(self, rank: int, value: int, gap: int, class_: int) -> None:
        push(self.values, self.last, rank)
        for trait, last_trait in zip(self.traits, self.last_traits, strict=True):
            push(trait, last_trait, rank)

        self.seen[value] = self.runs
        self.earlier_group[value] = LENGTH_GROUP[self.last_class[value]]
        self.last_class[value] = class_
        self.own_mean[value] += (540 * class_ - self.own_mean[value]) >> 3
        self.recent_gap[value] += (256 * gap - self.recent_gap[value]) >> 2
        self.usual_gap[value] += (256 * gap - self.usual_gap[value]) >> 5

        self.last = value
        self.rank2, self.rank1, self.length1 = self.rank1, RANK_GROUP[rank], LENGTH_GROUP[class_]
        self.last_traits = [
            4000 * self.length1,
            3 * (self.recent_gap[value] - 8192),
            3 * (self.usual_gap[value] - 8192),
        ]
        self.mean_rank += (1160 * self.rank1 - self.mean_rank) >> 3
        self.mean_class += (540 * class_ - self.mean_class) >> 3


def decode(data: bytes, length: int) -> bytes:
    model = Model(data)
    output = bytearray()
    while len(output) < length:
        value, count = model.read_run()
        require(len(output) + count <= length, "a bwt run passes the end of its part")
        output += bytes([value]) * count
    return bytes(output)
