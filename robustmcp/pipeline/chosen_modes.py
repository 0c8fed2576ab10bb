"""The modes within a band of frequencies and a limit on damping."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robustmcp.model.errors import InputError
from robustmcp.model.phrases import counted
from robustmcp.model.problem import Problem
from robustmcp.model.region import Region
from robustmcp.model.results import ChosenMode
from robustmcp.model.sites import Counts
from robustmcp.pipeline.analysis import Analysis
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.plant import Plant
from robustmcp.spectrum.spaces import Unresolved

_SHOWN = 8


def chosen_modes(analysis: Analysis, x: Counts) -> list[ChosenMode]:
    """Each chosen mode with the placement's sites that reach it, the strongest first."""
    problem, region = analysis.problem, analysis.problem.region
    if not region.chosen or isinstance(spectrum := analysis.site_spectrum, Unresolved):
        return []
    modes = []
    for space in spectrum.spaces:
        least = problem.min_authority * (1 - 1e-12) if space.rank == 1 else 0.0
        seen = np.flatnonzero((x[space.states] > 0) & (space.authority > space.error) & (space.authority >= least))
        sites = space.states[seen[np.argsort(-space.authority[seen], kind="stable")]].tolist()
        figures = region.frequency(space.eigenvalue), region.damping(space.eigenvalue)
        modes.append(ChosenMode(space.eigenvalue, *figures, sites, [problem.labels[i] for i in sites], space.plant))
    return sorted(modes, key=lambda mode: (mode.plant, mode.frequency, mode.damping))


def refuse_empty_choice(analysis: Analysis) -> None:
    if analysis.problem.region.chosen and not analysis.requirements.modes:
        raise no_mode_chosen(analysis.problem, analysis.plants, analysis.schedule.final)


def no_mode_chosen(problem: Problem, plants: tuple[Plant, ...], deadline: Deadline) -> InputError:
    """The error for a choice that holds no mode, which shows those that there are."""
    region = problem.region
    limits = [f"`band=({region.band[0]:g}, {region.band[1]:g})`"] if region.band else []
    limits += [f"`max_damping={region.max_damping:g}`"] if region.max_damping is not None else []
    limits += ['`modes="unstable"`'] * region.unstable
    plane = Region(discrete=region.discrete)
    spectra = [replace(plant, region=plane).measured(deadline) for plant in plants]
    values = [space.eigenvalue for each in spectra if not isinstance(each, Unresolved) for space in each.spaces]
    message = f"No mode is within {' and '.join(limits)}."
    if not values:
        return InputError(message)
    figures = sorted((region.frequency(value), region.damping(value)) for value in values)
    figures = [each for each in figures if each[0] > 0]
    if not figures:
        return InputError(f"{message} None of the {counted(len(values), 'mode')} oscillates.")
    every = math.ceil(len(figures) / _SHOWN)
    shown = ", ".join(f"{hertz:.4g} Hz ({damping:.3g})" for hertz, damping in figures[::every])
    least = min(damping for _, damping in figures)
    span = f"from {figures[0][0]:.4g} to {figures[-1][0]:.4g} Hz, with damping ratios from {least:.3g}"
    return InputError(f"{message} The oscillating ones lie {span}: {shown}{', ...' * (every > 1)}.")
