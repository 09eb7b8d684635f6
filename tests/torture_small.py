"""The schedules of torture.py, with the C link at one end for even seeds, and at both for odd.

python tests/torture_small.py 20000        run seeds 0 to 19999 on every core
python tests/torture_small.py 1 --from 42  replay seed 42
"""

from dataclasses import replace
from functools import partial

import small_ends
import torture
from seeds import count_verdicts


class SmallSchedule(torture.Schedule):
    WRITES = (1, 16, 49, 300, 900)  # on the longest line, a small window carries 50 bytes a second

    def __init__(self, seed):
        self.both = seed % 2
        super().__init__(seed // 2)

    def make_ends(self):
        """A board is told that its line is half duplex, and Python need not be."""
        options = replace(self.options, half_duplex=self.line.half_duplex)
        window = self.rng.choice([None, None, 32, 600])
        return small_ends.pair(self.network, options, None if self.both else self.options, window)


if __name__ == "__main__":
    count_verdicts(partial(torture.run, schedule=SmallSchedule), __doc__)
