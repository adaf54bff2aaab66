"""Scans weights and prices against the feasible samples of any trial sampler.

A penalty that is zero on feasible answers gets lighter while enough samples are feasible, and heavier where
it is violated. An excess e is charged μ·e + w·(e - c)², as in an augmented Lagrangian: the multiplier μ
follows the violations, the centre c follows the samples, and w is tried from heavy to light.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spinyard.formulation.tailor.settings import Bits, Floats, Priced, Seen, Setting, shortened

# From a setting and a seed to a row of bits for each sample.
Trial: TypeAlias = Callable[[Setting, int], Bits]

_FEASIBLE_SHARE = 0.2
# The last weight of an excess, as a share of its first.
_LIGHTEST_EXCESS = 0.03
_FINALISTS = 4
_FEWEST_TRIALS = 4


def first_setting(priced: Priced) -> Setting:
    weights = priced.natural_weights.copy()
    weights[priced.excess_penalties] /= 2
    return Setting(shortened(2 * weights, 4), np.zeros(len(priced.line_penalties) + len(priced.excesses)))


def scan(priced: Priced, trial: Trial, trials: int, seed: int) -> Setting:
    """The best of about so many trials; the last one tried if no sample was ever feasible."""
    rng = np.random.default_rng(seed)
    finalists = min(_FINALISTS, trials // 6)
    steering = _Steering(priced, max(trials - 2 * finalists, _FEWEST_TRIALS))
    tried: list[tuple[Setting, Floats, int]] = []
    for _ in range(steering.trials):
        setting = steering.setting()
        if len(bits := trial(setting, int(rng.integers(2**31)))):
            seen = priced.seen(bits)
            tried.append((setting, seen.values, len(bits)))
            steering.learn(seen)
    ranked = _ranked([one for one in tried if len(one[1])])
    if not ranked:
        return steering.setting()
    # One trial is noisy, so the leaders run again.
    again = []
    for setting, values, count in ranked[:finalists]:
        bits = np.concatenate([trial(setting, int(rng.integers(2**31))) for _ in range(2)])
        more = priced.seen(bits).values if len(bits) else np.zeros(0)
        again.append((setting, np.concatenate((values, more)), count + len(bits)))
    return (_ranked(again) or ranked)[0][0]


def _ranked(tried: list[tuple[Setting, Floats, int]]) -> list[tuple[Setting, Floats, int]]:
    return [tried[at] for at in np.argsort(-merits([one[1:] for one in tried]), kind="stable")]


def merits(trials: list[tuple[Floats, int]]) -> Floats:
    """From the values of each trial's feasible samples, and the number of all its samples.

    It is the mean of feasible * exp(-objective / s), where s spans the best quarter of all the values.
    """
    values = np.clip(np.concatenate([np.zeros(0), *(one for one, _ in trials)]), -1e300, 1e300)
    if not len(values):
        return np.zeros(len(trials))
    least = values.min()
    spread = (np.quantile(values, 0.25) - least) or (values.mean() - least) / 4 or 1.0
    return np.array([np.exp((least - one.clip(least)) / spread).sum() / count for one, count in trials])


class _Steering:
    def __init__(self, priced: Priced, trials: int) -> None:
        self.trials, self._priced = trials, priced
        self._first = first_setting(priced).weights
        self._weights = self._first.copy()
        self._line_prices = np.zeros(len(priced.line_penalties))
        self._multipliers, self._centres = np.zeros((2, len(priced.excesses)))
        self._least, self._most = (
            np.array([(one.least, one.most) for one in priced.excesses]).reshape(-1, 2).T
        )
        self._step, self._turned = math.log(2), False

    def setting(self) -> Setting:
        weights = shortened(self._weights, 4)
        of_excesses = self._multipliers - 2 * weights[self._priced.excess_penalties] * self._centres
        return Setting(weights, np.concatenate((shortened(self._line_prices, 5), shortened(of_excesses, 10))))

    def learn(self, seen: Seen) -> None:
        priced, excesses = self._priced, self._priced.excess_penalties
        plain = seen.violations.copy()
        plain[excesses] = 0
        # Where an excess fails, the others' weights are not to blame.
        enough = len(seen.values) >= _FEASIBLE_SHARE * seen.excesses.shape[1] or plain.sum() < 0.3
        self._turned |= not enough
        self._step = max(self._step * 0.8, 0.1) if self._turned else self._step
        change = self._step * (-np.ones_like(plain) if enough else 1.2 * plain / (plain.max() or 1) - 0.2)
        self._line_prices += self._weights[priced.line_penalties] * (0.4 + self._step) * seen.residuals
        if len(excesses):
            self._follow(seen.excesses)
            lighter = math.log(_LIGHTEST_EXCESS) / self.trials
            change[excesses] = np.where(seen.violations[excesses] > 0.9, -lighter, lighter)
        self._weights = np.clip(self._weights * np.exp(change), 1e-3 * self._first, 1e3 * self._first)

    def _follow(self, excesses: Floats) -> None:
        """Each multiplier aims to leave a share of violations that all the binding ones can afford."""
        share = 0.5 / math.sqrt(max(int(np.count_nonzero(self._multipliers)), 1))
        low, high = np.quantile(excesses, [share, 1 - share], axis=1)
        gain = 1.5 * self._weights[self._priced.excess_penalties]
        raised = np.maximum(self._multipliers + gain * (high - self._most), 0)
        lowered = np.minimum(self._multipliers + gain * (low - self._least), 0)
        self._multipliers = raised + lowered
        usual = np.clip(excesses.mean(axis=1), self._least, self._most)
        bound = np.where(self._multipliers > 0, self._most, self._least)
        self._centres += 0.6 * (np.where(self._multipliers == 0, usual, bound) - self._centres)
