import functools

import jax
import numpy as np
import pytest

import jaxsph
from jaxsph.pairs.interface import Particle
from jaxsph.pairs.vector import Vec
from jaxsph.physics import fluid, tait
from jaxsph.physics.fluid import Equations
from jaxsph.physics.kernel import Scales
from jaxsph.physics.terms.term import survey


def equations(scheme, dim):
    scales = Scales(dim, scheme.dp, scheme.h, scheme.c, dt=1e-3, crowding_rate=5.0, headroom=10.0)
    return Equations(scales, scheme.terms)


def of_pair(formula, scheme, from_fluid, i, j):
    """`formula` names a method of the scheme's equations."""
    found = equations(scheme, len(i.position))
    return getattr(found, formula)(found.scales.pair(from_fluid, i, j))


momentum_sums = functools.partial(of_pair, "momentum_sums")
continuity_sums = functools.partial(of_pair, "continuity_sums")
held_sums = functools.partial(of_pair, "held_sums")


def test_tait_pressure_keeps_its_digits():
    compression = np.float32([1e-7, 1e-4, 1e-2, -1e-2])
    exact = 1000 * 33**2 / 7 * ((1 + compression.astype(float)) ** 7 - 1)
    np.testing.assert_allclose(tait.pressure(compression, 33.0), exact, rtol=1e-6)


def test_only_approaching_pairs_dissipate():
    scheme = jaxsph.Scheme(dp=0.1, limiter=3, correction=False).for_depth(1)

    def push(speed):
        i = Particle(position=Vec([0.0, 0.0]), velocity=Vec([speed, 0.0]), pressure=0.0)
        j = Particle(position=Vec([0.1, 0.0]), velocity=Vec([0.0, 0.0]), pressure=0.0, volume=1.0)
        return float(momentum_sums(scheme, True, i, j)["push"][0])

    assert push(-1.0) == 0
    assert push(2.0) == pytest.approx(4 * push(1.0)) and push(1.0) < 0
    assert push(200.0) == pytest.approx(2 * push(100.0))  # Capped at the speed of sound.


# The formulas are elementwise, so they also run on a whole lattice of neighbours at once. Their
# sums at its centre must be the derivatives that they stand for.
DP, C = 0.05, 30.0


def scheme_with(**options):
    plain = {"correction": False, "volume_control": False, "limiter": 0}
    return jaxsph.Scheme(dp=DP, sound_speed=C, **plain | options)


def lattice(dim, stretch=1.0):
    """Cells of equal volume, `stretch` times as long in x. The origin comes first."""
    points = np.mgrid[(slice(-7, 8),) * dim].reshape(dim, -1) * DP
    points[0], points[-1] = points[0] * stretch, points[-1] / stretch
    return points[:, np.argsort(np.abs(points).sum(axis=0), kind="stable")]


def at_centre(terms, position, **fields):
    """The particle at the origin, and the sums of `terms` over its neighbours."""
    dim, count = position.shape
    fields = {
        "position": position,
        "velocity": np.zeros_like(position),
        "volume": np.full(count, DP**dim),
        **dict.fromkeys(("pressure", "compression", "head", "is_hull", "drag"), np.zeros(count)),
        **dict.fromkeys(("deep", "relief"), np.zeros(count)),
    } | fields
    j = {name: Vec(x) if x.ndim == 2 else x for name, x in fields.items()}
    i = Particle(**jax.tree.map(lambda values: values[0], j))
    return i, Particle(**jax.tree.map(np.sum, terms(i, Particle(**j))))


def acceleration(scheme, position, **fields):
    i, sums = at_centre(functools.partial(momentum_sums, scheme, True), position, **fields)
    return np.array(equations(scheme, len(position)).acceleration(i, sums).parts)


def compression_rate(scheme, position, held=None, **fields):
    def terms(i, j):
        vars(i).update(held or {})
        return continuity_sums(scheme, True, i, j)

    return equations(scheme, len(position)).compression_rate(*at_centre(terms, position, **fields))


def slow_corrections(scheme, position, pressure):
    found, pressure = equations(scheme, 2), np.full(position.shape[1], pressure)
    i, sums = at_centre(
        lambda *ij: survey(found.scales.pair(True, *ij)), position, pressure=pressure
    )
    vars(sums).update(solid_moment=Vec([0.0] * 3), solid_offset=Vec([0.0] * 2))
    return found.hold(i, sums)


@pytest.mark.parametrize("dim", [2, 3])
def test_pressure_accelerates_water_down_its_gradient(dim):
    x, slope = lattice(dim), np.array([300.0, -700, 500])[:dim]
    fields = {"pressure": 2000 + slope @ x, "compression": np.full(x.shape[1], 0.05)}
    np.testing.assert_allclose(acceleration(scheme_with(), x, **fields), -slope / 1050, rtol=0.01)


def test_a_pair_pushes_equally_both_ways():
    scheme = scheme_with(limiter=3)
    one = Particle(position=Vec([0.0, 0]), velocity=Vec([1.0, 0]), pressure=900.0, volume=1.0)
    other = Particle(position=Vec([0.05, 0.02]), velocity=Vec([0.0, 0]), pressure=50.0, volume=1.0)
    forth, back = (momentum_sums(scheme, True, *two) for two in ((one, other), (other, one)))
    np.testing.assert_allclose(forth["push"].parts, (-back["push"]).parts, rtol=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_viscosity_is_the_laplacian_of_velocity(dim):
    x = lattice(dim)
    velocity = np.eye(dim, 1) * x[-1] ** 2
    found = acceleration(scheme_with(viscosity=0.1), x, velocity=velocity)
    np.testing.assert_allclose(found, 0.2 * np.eye(dim)[0], atol=0.004)


@pytest.mark.parametrize("dim", [2, 3])
def test_water_is_compressed_by_its_convergence(dim):
    x, gradient = lattice(dim), np.random.default_rng(1).normal(size=(dim, dim))
    rate = compression_rate(scheme_with(), x, velocity=gradient @ x + 3)
    assert rate == pytest.approx(-np.trace(gradient), rel=0.01)


def test_the_correction_mends_the_divergence_among_stretched_particles():
    x, scheme = lattice(2, stretch=1.9), scheme_with(correction=True)
    velocity = x * [[1], [-1]]
    plain = compression_rate(scheme_with(), x, velocity=velocity)
    mended = compression_rate(scheme, x, slow_corrections(scheme, x, 5000.0), velocity=velocity)
    assert abs(plain) > 0.02 and abs(mended) < 0.15 * abs(plain)


def test_density_diffuses_only_where_it_departs_from_hydrostatic():
    x, scheme = lattice(2), scheme_with(diffusion=0.1)
    x = x[:, x[-1] <= 0]  # The centre is at the surface, where any error in the head would show.
    still = tait.hydrostatic_compression(-x[-1], C)
    for bump, expected in ((0, 0), (1e-3, 0.1 * scheme.h * C * 1e-3)):
        compression = still + bump * x[0] ** 2
        head = fluid.thermodynamics(C, 1.0, compression, Vec(x))["head"]
        rate = compression_rate(scheme, x, head=head)
        # Half a kernel, and the centre's own row, give a little over half of the Laplacian.
        assert expected - 1e-7 < rate < 1.7 * expected + 1e-7


@pytest.mark.parametrize(
    ("packing", "pressure", "rate"), [(1.05, 0, 0.25), (0.95, 0, 0), (0.95, 9e3, -0.25)]
)
def test_volume_control_resists_crowding_and_below_the_surface_voids(packing, pressure, rate):
    x, scheme = lattice(2) / np.sqrt(packing), scheme_with(volume_control=True)
    found = compression_rate(scheme, x, slow_corrections(scheme, x, float(pressure)))
    assert found == pytest.approx(rate, abs=0.02)


@pytest.mark.parametrize(
    ("lift", "surface", "expected"), [(0, 0.3, 2943), (2, 0.3, 3543), (0, -0.3, 0)]
)
def test_a_wall_takes_the_pressure_of_the_water_that_it_accelerates(lift, surface, expected):
    x, scheme = lattice(2), scheme_with()
    fields = {
        "volume": DP**2 * (x[-1] > 0),
        "pressure": 1000 * (9.81 + lift) * (surface - x[-1]),
        "acceleration": np.ones_like(x) * [[0], [lift]],
    }
    wall, sums = at_centre(
        functools.partial(fluid.wall_terms, equations(scheme, 2), False), x, **fields
    )
    found = fluid.wall_pressure(equations(scheme, 2).scales, False, wall, sums)["pressure"]
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_riemann_term_spares_smooth_strain_and_not_an_impact():
    x, scheme = lattice(2), scheme_with(correction=True, limiter=1.5)
    rate = np.full(x.shape[1], 3.0)

    def push(velocity):
        terms = functools.partial(momentum_sums, scheme, True)
        fields = {"velocity": velocity, "shear_rate": rate, "volume": DP**2 * (x[0] > 0)}
        return at_centre(terms, x, **fields)[1].push[0]

    assert push(2.99 * x * [[-1], [1]]) == 0 > push(9 * x * [[-1], [1]])


@pytest.mark.parametrize(("velocity", "felt"), [((5.0, 0.0), False), ((0.0, -1.0), True)])
def test_a_wall_feels_water_that_approaches_it_and_not_water_that_slides(velocity, felt):
    x, scheme = lattice(2), scheme_with(correction=True, limiter=1.5)
    held = {"wall_normal": Vec([0.0, 1.0]), "shear_rate": 0.0, "correction": Vec([1.1, 0.3, 1.2])}

    def terms(i, j):
        vars(i).update(held, velocity=Vec(velocity))
        both = momentum_sums, continuity_sums
        return {name: value for f in both for name, value in f(scheme, False, i, j).items()}

    sums = at_centre(terms, x, volume=DP**2 * (x[1] < 0))[1]
    assert abs(sums.push[0]) < 1e-9
    assert (sums.push[1] > 1e-4, sums.squeeze < -1e-6) == (felt, felt)
    assert felt or abs(sums.squeeze) < 1e-9


def test_the_correction_cancels_the_shear_stress_of_stretched_particles():
    """Pressure that rises along x must push the same, however the particles are arranged."""
    x, scheme = lattice(2, stretch=1.6), scheme_with(correction=True)
    stress = np.array(slow_corrections(scheme, x, 5e3)["shear_stress"].parts)
    fields = {
        "pressure": 5e3 + 1000 * x[0],
        "shear_stress": np.outer(stress, 1 + x[0] / 5),
        "stress": np.zeros((4, x.shape[1])),
        "jostle": np.zeros_like(x),
    }
    i, sums = at_centre(functools.partial(held_sums, scheme, True), x, **fields)
    plain = acceleration(scheme_with(), x, **fields)
    i.held_push, i.upkeep = sums.held_push, Vec([0.0, 0.0])
    mended = plain + equations(scheme, 2).acceleration(i, Particle(push=Vec([0.0, 0.0]))).parts
    assert abs(mended[0] + 1) < 0.5 * abs(plain[0] + 1)


@pytest.mark.parametrize("seed", range(3))
def test_uneven_particles_feel_no_force_in_deep_still_water_and_are_shifted_instead(seed):
    x, scheme = lattice(2), scheme_with(correction=True)
    x = x + np.random.default_rng(seed).normal(0, 0.02 * DP, x.shape)
    pressure = 2e4 - 9810 * x[-1]
    held = slow_corrections(scheme, x, pressure[0])

    def terms(i, j):
        vars(i).update(held)
        return momentum_sums(scheme, True, i, j)

    i, sums = at_centre(terms, x, pressure=pressure, shear_rate=0 * pressure)
    unbalanced = np.subtract(equations(scheme, 2).acceleration(i, sums).parts, [0, 9.81])
    ordering = acceleration(scheme_with(), x, pressure=pressure) - [0, 9.81]
    assert np.linalg.norm(unbalanced) < 1e-3 * np.linalg.norm(ordering)
    drift = np.array(held["drift"].parts)
    assert drift @ ordering > 0.99 * np.linalg.norm(drift) * np.linalg.norm(ordering) > 0
    near_surface = slow_corrections(scheme, x, 9810 * 2 * scheme.h)
    assert near_surface["relief"] == 0 and not any(near_surface["drift"].parts)


@pytest.mark.parametrize(("spacings", "repelled"), [(0.4, True), (0.9, False)])
def test_particles_without_pressure_keep_apart(spacings, repelled):
    calm = {
        "velocity": Vec([0.0] * 2),
        "stress": Vec([0.0] * 4),
        "shear_stress": Vec([0.0] * 3),
        "jostle": Vec([0.0] * 2),
        "deep": 0.0,
        "volume": 1.0,
    }
    i, j = (Particle(position=Vec([x, 0.0]), **calm) for x in (spacings * DP, 0.0))
    push = held_sums(scheme_with(correction=True), True, i, j)["held_push"]
    assert np.sign(push[0]) == repelled


def touching(spacings):
    """Water, and a solid particle below it and to one side."""
    water = Particle(
        position=Vec([0.6 * spacings * DP, 0.8 * spacings * DP]),
        velocity=Vec([0.3, -1.0]),
        wall_normal=Vec([0.0, 1.0]),
        shear_correction=Vec([0.1, 0.05, -0.1]),
        **{"pressure": 900.0, "compression": 0.0, "shear_rate": 0.0, "volume": DP**2},
        **{"deep": 0.0, "relief": 0.0},
    )
    still = dict.fromkeys(("position", "velocity", "acceleration"), Vec([0.0, 0.0]))
    return water, Particle(**still, is_hull=1.0, drag=1.0, pressure=0.0, volume=DP**2)


def test_a_solid_feels_the_reaction_of_every_force_that_it_gives():
    scheme, (water, solid) = scheme_with(correction=True, limiter=1.5), touching(0.5)
    given = momentum_sums(scheme, False, water, solid)["push"]
    felt = fluid.wall_terms(equations(scheme, 2), False, solid, water)["push"]
    np.testing.assert_allclose(felt.parts, (-given).parts, rtol=1e-5)
    given = held_sums(scheme, False, water, solid)["held_push"]
    felt = fluid.held_reaction(equations(scheme, 2), False, solid, water)["held_push"]
    np.testing.assert_allclose(felt.parts, (-given).parts, rtol=1e-5)


@pytest.mark.parametrize(("spacings", "held_off"), [(0.5, True), (-0.5, True), (0.7, False)])
def test_a_hull_holds_off_water_without_pressure_that_comes_too_close(spacings, held_off):
    water, solid = touching(spacings)
    vars(water).update(pressure=0.0, velocity=Vec([0.0, 0.0]))
    push = momentum_sums(scheme_with(correction=True), False, water, solid)["push"]
    assert np.sign(push[1]) == held_off


def test_no_lattice_shear_acts_across_a_wall():
    x, scheme, water = lattice(2), scheme_with(correction=True), touching(0)[0]

    def terms(_, solid):
        return held_sums(scheme, False, water, solid)

    water.pressure = 1e6  # So deep that its image has the same.
    along, across = at_centre(terms, x, volume=DP**2 * (x[1] < 0))[1].held_push
    assert abs(along) < 0.01 * abs(across)
