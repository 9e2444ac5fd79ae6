"""Chains, cranes and moving masses."""

from casadi import sqrt

import ocp

from .catalogue import classic


@classic(5.06848, "the chain example of PSOPT/psopt@6217afd, with the value in its doc/SQP_ALL_EXAMPLES.csv")
def hanging_chain() -> ocp.Problem:
    """The shape of least potential energy for a chain of length 4. Time is the distance along the ground."""
    p = ocp.Problem("hanging_chain", horizon=1)
    x = p.state("x", initial=1, final=3, guess=(1, 3), label="height")
    u = p.control("u", bounds=(-20, 20), guess=2, label="slope")
    p.dynamics(x=u)
    p.minimize(running=x * sqrt(1 + u**2))
    p.constrain_integral(sqrt(1 + u**2), bounds=(4, 4), name="length")
    return p


@classic(0.0375195, "the container crane example of maptor/maptor@c484791, with the reference value that it quotes")
def container_crane() -> ocp.Problem:
    """Moving a container with the least swing, under limits on the speeds of the trolley and the hoist."""
    p = ocp.Problem("container_crane", horizon=9)
    p.state("x", initial=0, final=10, label="trolley")
    rope = p.state("rope", initial=22, final=14)
    swing = p.state("swing", initial=0, final=0)
    v = p.state("v", initial=0, final=2.5, bounds=(-2.5, 2.5))
    hoist = p.state("hoist", initial=-1, final=0, bounds=(-1, 1))
    omega = p.state("omega", initial=0, final=0)
    u1 = p.control("u1", bounds=(-2.83374, 2.83374))
    u2 = p.control("u2", bounds=(-0.80865, 0.71265))
    p.dynamics(
        x=v,
        rope=hoist,
        swing=omega,
        v=u1 + 17.2656 * swing,
        hoist=u2,
        omega=-(u1 + 27.0756 * swing + 2 * hoist * omega) / rope,
    )
    p.minimize(running=0.5 * (swing**2 + omega**2 + p.parameter("rho", 0.01) * (u1**2 + u2**2)))
    return p


@classic(0.3769919302879714, "closed form; Aly's problem (1978), as stated in danielrherber/dt-qp-project@24e674a")
def singular_regulator() -> ocp.Problem:
    """Bringing a mass near rest with a bounded force that costs nothing: full braking, then a singular arc."""
    p = ocp.Problem("singular_regulator", horizon=5)
    x = p.state("x", initial=0)
    v = p.state("v", initial=1)
    u = p.control("u", bounds=(-1, 1))
    p.dynamics(x=v, v=u)
    p.minimize(running=0.5 * (x**2 + v**2))
    return p
