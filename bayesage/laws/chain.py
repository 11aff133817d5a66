"""The chain of living, sleeping and dead capacity, solved over whole intervals instead of step by step."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesage.laws.exposure import Clock

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Chain:
    """l ← l (1 − k) + c·s and s ← s (1 − c), over intervals of ``steps`` steps each.

    The living capacity is the start, plus all that has woken, each decayed by the hazard since. The terms in half a
    step make that integral follow the recursion. Rates may differ from one interval to the next.
    """

    def __init__(self, clock: Clock, steps: Any, death_rate: Any, wake_rate: Any, living: Any, sleeping: Any) -> None:
        self.clock, self.steps, self.living = clock, steps, living
        self.death, self.wake = (rate * (1 + rate / 2) for rate in (death_rate, wake_rate))
        woken = jnp.maximum(clock.accumulate(self.wake * steps) - self.wake * steps, 0.0)
        self.inflow = self.wake * (1 + death_rate / 2) * sleeping * jnp.exp(-woken)
        slower = jnp.where(self.death < self.wake, self.death, self.wake)
        gap = (self.death + self.wake - 2 * slower) * steps
        mean_decay = jnp.where(gap > 1e-6, -jnp.expm1(-gap) / jnp.where(gap > 1e-6, gap, 1.0), 1 - gap / 2)
        self.gained = self.inflow * steps * jnp.exp(-slower * steps) * mean_decay

    def _carry(self, hazard: Any, gained: Any) -> Any:
        """The living capacity, from each interval's hazard and what woke in it and lived to its end."""
        total = self.clock.accumulate(hazard)
        # Past the cap the cell is long dead, and whatever still wakes is dropped.
        return jnp.exp(-total) * (self.living + self.clock.accumulate(gained * jnp.exp(jnp.minimum(total, 60.0))))

    def without_knee(self) -> Any:
        """The living capacity where k is the death rate alone: the paper's equation 7."""
        return self._carry(self.death * self.steps, self.gained)

    def with_knee(self, knee_rate: Any, knee_step: Any, knee_sharpness: Any) -> Any:
        """The living capacity where k grows by knee_rate · (n / knee_step)^knee_sharpness."""
        end = self.clock.accumulate(self.steps) + 0.5
        start = jnp.maximum(end - self.steps, 0.5)
        power = knee_sharpness + 1
        by_end = knee_rate * knee_step / power * jnp.exp(jnp.minimum(power * jnp.log(end / knee_step), 30.0))
        # The knee's hazard is by_end · v³ in v = (n / end)^(power / 3), however sharp it is, so five nodes suffice.
        first = jnp.exp(power / 3 * jnp.log(start / end))
        hazard = by_end * (1 - first**3)
        nodes, weights = (values.reshape(-1, *[1] * first.ndim) / 2 for values in (_NODES + 1, _WEIGHTS))
        v = first + (1 - first) * nodes
        n = end * jnp.exp(3 / power * jnp.log(v))
        since = jnp.clip(n - start, 0.0, self.steps)
        steady = jnp.exp(-self.wake * since - self.death * (self.steps - since))
        spared = jnp.exp(by_end * (v**3 - 1)) - jnp.exp(-hazard)
        late = (1 - first) * 3 / power * jnp.sum(weights * n / v * steady * spared, axis=0)
        # A step's hazard is −log(1 − k), which is k + k² / 2 to second order.
        squares = (by_end * power) ** 2 / (4 * power - 2) * (1 / end - first**6 / start) + self.death * hazard
        gained = self.gained * jnp.exp(-hazard) + self.inflow * late
        return self._carry(self.death * self.steps + hazard + squares, gained * jnp.exp(-squares))
