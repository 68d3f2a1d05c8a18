"""mixing.md: the counter, which is all of it that `bwt` needs."""


class Counter:
    def __init__(self) -> None:
        self.fine = 32768 * 64
        self.count = 0

    def probability(self) -> int:
        return self.fine >> 6

    def learn(self, bit: int, limit: int) -> None:
        target = 2**22 - 1 if bit else 0
        self.fine += (target - self.fine) * (131072 // (2 * self.count + 3)) >> 16
        self.count = min(self.count + 1, limit)
