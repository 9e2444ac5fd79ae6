"""Multipliers that have masses at instants, or are not unique. A `bias` moves the optimum, and keeps it feasible."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.checks.jumps import jumps_of
from ocp.model.problem import model_of


def geodesic(bias=0.0):
    """The ends are fixed on the surface, so the last of the constraint repeats them."""
    p = ocp.Problem("geodesic", horizon=ocp.Free(guess=2, bounds=(1, 3)))
    ends = zip("xyz", (0, 1, 0), (0.6, 0, 0.72), strict=True)
    x, y, z = (p.state(name, initial=first, final=last, guess=(first, last)) for name, first, last in ends)
    a, b = p.control("a", bounds=(0, np.pi), guess=1), p.control("b", bounds=(-3, 3), guess=-1)
    p.dynamics(x=ca.sin(a) * ca.cos(b), y=ca.sin(a) * ca.sin(b), z=ca.cos(a))
    p.constrain(x**2 + y**2 + z**2 / 0.81 == 1)
    p.minimize(running=bias * x, terminal=p.tf)
    return p


def free_end(bias=0.0):
    """The terminal cost pulls off the sphere, and a mass at the final time holds against it."""
    p = ocp.Problem("free_end", horizon=1)
    x, y, z = p.state("x", initial=0), p.state("y", initial=1), p.state("z", initial=0)
    u, v, w = (p.control(name) for name in "uvw")
    p.dynamics(x=u, y=v, z=w)
    p.constrain(x**2 + y**2 + z**2 == 1)
    p.minimize(running=u**2 + v**2 + w**2 + 5 * bias * x, terminal=3 * ((x - 2) ** 2 + (z - 1) ** 2))
    return p


def wall(bias=0.0):
    p = ocp.Problem("wall", horizon=2)
    p.state("x", initial=0)
    y, a = p.state("y", initial=0, bounds=(None, 0.5)), p.control("a", bounds=(-2, 2))
    p.dynamics(x=ca.cos(a) + y, y=ca.sin(a))
    p.maximize(running=-3 * bias * y, terminal=p["x"] + 2 * y)
    return p


def pendulum(bias=0.0):
    """The rod also fixes the velocity along it, which has a mass of its own."""
    p = ocp.Problem("pendulum", horizon=2)
    x, y, vx, vy = (p.state(name, initial=-(name == "y")) for name in ("x", "y", "vx", "vy"))
    torque, pull = p.control("torque"), p.control("pull", guess=1)
    p.dynamics(x=vx, y=vy, vx=-pull * x - torque * y, vy=-pull * y + torque * x - 1)
    p.constrain(x**2 + y**2 == 1)
    p.minimize(running=torque**2 + 0.01 * pull**2 + (x - 0.5 + bias) ** 2)
    return p


def corner(bias=0.0):
    """The costates jump where the data turn."""
    p = ocp.Problem("corner", horizon=2)
    x, y, u, v = p.state("x", initial=0), p.state("y", initial=0), p.control("u"), p.control("v")
    p.dynamics(x=u, y=v + x)
    p.constrain(x + y == p.signal("target", [0, 0.7, 2], [0, 1, 0]))
    p.minimize(running=(1 + 2 * bias) * u**2 + v**2)
    return p


def moving_track(bias=0.0):
    """The final mass enters the slopes in the final time and in the variable."""
    p = ocp.Problem("moving_track", horizon=ocp.Free(guess=1, bounds=(0.2, 5)))
    x, y, u, v = p.state("x", initial=0), p.state("y", initial=0), p.control("u"), p.control("v")
    speed = p.variable("speed", guess=1)
    p.dynamics(x=u, y=v)
    p.constrain(x + y == speed * p.t)
    p.minimize(running=1 + u**2 + v**2, terminal=4 * (x - 2) ** 2 + y**2 + (1 + 5 * bias) * speed**2)
    return p


KINDS = [geodesic, free_end, wall, pendulum, corner, moving_track]


@pytest.mark.parametrize("build", KINDS)
def test_the_optimum_passes_and_a_feasible_neighbour_fails(build):
    p = build()
    best, near = ocp.solve(p, time_limit=30), ocp.solve(build(bias=0.1), time_limit=30)
    check = ocp.verify(p, best)
    assert best.status == "optimal" and check.ok, check
    kinds = {failure.kind for failure in ocp.verify(p, near).failures}
    assert kinds and "feasibility" not in kinds


@pytest.mark.parametrize("method", ["collocation", "multiple_shooting"])
def test_an_equation_that_the_ends_repeat_is_imposed_once(method):
    steps = ocp.solve(geodesic(bias=0.1), method, time_limit=30).stats["steps"]
    assert steps[-1] == "optimal" and not any(step.startswith("next attempt") for step in steps)


@pytest.mark.parametrize("build", [free_end, pendulum, corner])
def test_so_too_for_the_multipliers_of_the_indirect_method(build):
    assert ocp.verify(build(), ocp.solve(build(), "indirect", time_limit=30)).ok
    assert not ocp.verify(build(), ocp.solve(build(bias=0.1), "indirect", time_limit=30)).ok


def test_so_too_for_controls_that_bring_no_multipliers():
    p = free_end()
    for bias in (0.0, 0.1):
        found = ocp.solve(free_end(bias), time_limit=30)
        given = {name: (found.t, found[name]) for name in p.controls}
        assert ocp.verify(p, given).ok == (not bias)


def test_what_the_ends_impose_is_not_priced_twice():
    solution = ocp.solve(geodesic(), time_limit=30)
    # At unit speed and least time, the costate is a unit vector, up to the very end.
    assert np.linalg.norm([solution.costate(name) for name in "xyz"], axis=0) == pytest.approx(1, abs=1e-2)
    assert np.abs(solution.multiplier("x**2 + y**2 + z**2/0.81 == 1")).max() < 1


def test_a_mass_that_the_ends_do_not_repeat_is_kept():
    p = free_end()
    p.constrain_final(p["z"] == 0.4)
    assert ocp.verify(p, ocp.solve(p, time_limit=30)).ok


def test_an_inequality_never_pulls_and_puts_no_price_on_its_rate():
    p = ocp.problems.load("bryson_denham")
    path = ocp.solve(p)._details.trajectory
    rough = np.random.default_rng(0).uniform(0, 1, path.mu.values.shape) ** 4
    jumps = jumps_of(model_of(p), replace(path, mu=replace(path.mu, values=rough)))
    assert jumps.density.values.min() >= 0 and jumps.drops[:, 0].min() >= 0 and not jumps.drops[:, 1].any()
    assert jumps.drops.any()
