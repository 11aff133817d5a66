"""Draws the random effects of a forecast: those that all cells of a draw share, and those of each cell."""

from typing import NamedTuple

import numpy as np

from bayesage.model.effects import LawError, Level, RandomEffects

# What the tests leave open is drawn as a smooth field over the conditions, from this many random Fourier features, so
# that two similar uses err alike.
WAVES = 16


class DrawnError(NamedTuple):
    """The arrays of a `LawError` for one forecast, with the draw as their first axis.

    The two fields ending in ``_field`` are weights of random Fourier features over the conditions. ``later`` holds the
    error beyond the tests, at each knot of age.
    """

    common: np.ndarray
    trend: np.ndarray
    nearby: np.ndarray
    local: np.ndarray
    lengths: np.ndarray
    warp: np.ndarray
    whitener: np.ndarray
    unexplained_field: np.ndarray
    condition_field: np.ndarray
    later: np.ndarray


class DrawnKnee(NamedTuple):
    onset: np.ndarray
    spread: np.ndarray
    steepness: np.ndarray
    slopes: np.ndarray
    spared: np.ndarray
    tested_share: np.ndarray


class Shared(NamedTuple):
    """The random effects that all cells of a draw share. The first axis of every array is the draw."""

    errors: tuple[DrawnError, ...]
    initial: np.ndarray
    noise: np.ndarray
    own_sd: np.ndarray
    knee: DrawnKnee | None


class Cells(NamedTuple):
    """Each simulated cell's standard normal numbers, with the axes ``[draw, cell, ...]``.

    ``weights`` set its deviation from the typical cell, and the last weight is its initial offset. ``onset`` and
    ``steepness`` set its knee. ``scale`` is used to draw its variance after conditioning on check-ups. ``service`` sets
    its pace in the field.
    """

    weights: np.ndarray
    onset: np.ndarray
    steepness: np.ndarray
    scale: np.ndarray
    service: np.ndarray

    def typical(self) -> "Cells":
        return Cells(*map(np.zeros_like, self))


def draw_cells(draws: int, cells: int, weights: int, seeds: list[int]) -> Cells:
    random = np.random.default_rng(seeds)
    onset, steepness, scale = random.standard_normal((3, draws, cells, 1))
    own = random.standard_normal((draws, cells, weights))
    return Cells(own, onset, steepness, scale, random.standard_normal((draws, cells, 1)))


def draw_error(error: LawError, place: int, stored: np.ndarray, random: np.random.Generator | None) -> DrawnError:
    """Draw the parts of a law's error that the tests leave open, for the posterior draws with the indices ``stored``.

    ``place`` is the error's position among the model's errors, and seeds a frozen error. Without ``random``, those
    parts are zero.
    """
    tickets = error.ticket[stored].astype(int)

    def weights(level: Level, count: int, stream: int) -> np.ndarray:
        shape = count, len(level.shapes)
        if error.frozen:
            # NumPy promises never to change RandomState's numbers, and a saved file depends on them.
            normals = np.random.RandomState([place, stream]).standard_normal((tickets.max() + 1, *shape))
            normals = normals[tickets] * (tickets > 0)[:, None, None]
        else:
            normals = random.standard_normal((len(stored), *shape)) if random else np.zeros(shape)
        return normals * level.sd[stored, None]

    return DrawnError(
        **{name: getattr(error, name)[stored] for name in (*error.PER_DRAW[1:], "whitener")},
        unexplained_field=weights(error.unexplained, 2 * WAVES, 0),
        condition_field=weights(error.new_condition, 2 * WAVES, 1),
        later=weights(error.later, 1, 2) @ error.later.shapes,
    )


def _of_group(error: LawError, drawn: DrawnError, stored: np.ndarray, seeds: list[int]) -> DrawnError:
    """Replace part of the error beyond the tests with an independent draw, so that two groups of cells can differ
    there.
    """
    own = draw_error(error, 0, stored, np.random.default_rng(seeds)).later
    share = error.between_groups[stored, None, None]
    return drawn._replace(later=np.sqrt(1 - share) * drawn.later + np.sqrt(share) * own)


def draw_shared(effects: RandomEffects, draws: int, seed: int, quiet: bool, group: int = 0) -> Shared:
    random, stored = None if quiet else np.random.default_rng([seed, 1]), np.arange(draws) % len(effects)
    errors = tuple(draw_error(error, place, stored, random) for place, error in enumerate(effects.errors))
    if group:
        errors = (*errors[:-1], _of_group(effects.main, errors[-1], stored, [seed, 9, group]))
    knee = DrawnKnee(*(getattr(effects.knee, name)[stored] for name in DrawnKnee._fields)) if effects.knee else None
    return Shared(errors, effects.initial[stored], effects.noise[stored], effects.own_sd[stored], knee)
