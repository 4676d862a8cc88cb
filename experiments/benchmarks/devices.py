"""What real devices cost in open water: a regular wave, and a year at a site."""

import tempfile
import time
from pathlib import Path

import jaxmarl_wec
import jaxsph
from benchmarks.solver import Figures, median_seconds
from jaxmarl_wec.plants.rig import Rig

_OPEN = ["case=regular_3d", "resolution=auto", "tank.type=open"]
_SITE = "site.file={data}/annual_energy/pacwave_south.csv"
DEVICES = {
    "tethered": "tank.depth=30 waves.height=2 waves.period=9 floats.shape=cylinder "
    "floats.diameter=25 floats.height=5 floats.draft=7 floats.mass=1.9e6 floats.free=[all] "
    "pto.damping=1e6 mooring.fairleads=[[-10,0,0],[5,8.66,0],[5,-8.66,0]] mooring.length=29.83 "
    "mooring.anchors=[[-33,0,0],[16.5,28.58,0],[16.5,-28.58,0]] mooring.axial_stiffness=2.85e7",
    "attenuator": "tank.depth=30 waves.height=2 waves.period=8 waves.heading=20 floats.draft=2.5 "
    "floats.x=[100,131,162] floats.shape=cylinder floats.axis=x floats.diameter=4 floats.height=29 "
    "floats.free=[all] joint.type=[none,hinge,hinge] joint.to=[0,1,2] pto.damping=1e7 "
    "joint.at=[[0,0,0],[-15.5,0,2],[-15.5,0,2]] pto.motion=[none,joint,joint]",
    "rm3": "tank.depth=50 waves.height=2.5 waves.period=8 floats.x=[100,100] joint.to=[2,0] "
    "floats.shape=[{data}/rm3/float.stl,{data}/rm3/plate.stl] floats.mass=[725833,886687] "
    "floats.inertia=[[20907301,21306091,37085481],[94419615,94407091,28542225]] "
    "floats.centre_of_mass=[[0,0,0],[0,0,0]] floats.free=[surge,heave,pitch] "
    "joint.type=[slider,none] pto.motion=[joint,none] pto.damping=1.2e6",
    "oswec": "tank.depth=10.9 waves.height=2.5 waves.period=8 floats.shape={data}/oswec/flap.stl "
    "floats.mass=127000 floats.draft=9.4 floats.centre_of_mass=[0,0,0] joint.type=hinge "
    "floats.inertia=[1.85e6,1.85e6,1.85e6] joint.at=[0,0,-5] pto.damping=12000",
}
YEARS = {
    "sphere": f"settings=sphere {_SITE} pto.damping=7e5 tank.depth=50",
    "rm3": f"{' '.join(_OPEN)} {DEVICES['rm3']} {_SITE} energy.train=false",
}


def _words(job: str, data: Path) -> list[str]:
    return [word.format(data=data) for word in job.split()]


def regular_wave(name: str, data: Path) -> Figures:
    """The seconds for a wave period by default, and in the whole depth with far edges."""
    figures = {}
    for kind, more in {"default": [], "far": ["tank.edges=far", "tank.false_bed=false"]}.items():
        rig = Rig(jaxmarl_wec.Case.from_keys(*_OPEN, *_words(DEVICES[name], data), *more))
        seconds = median_seconds(lambda rig=rig: jaxsph.step(rig.tank, rig.rest), 2)  # type: ignore[misc]
        figures[f"{kind}_particles"] = float(rig.tank.particles)
        figures[f"{kind}_seconds"] = jaxsph.INTERVALS_PER_PERIOD * seconds
    return figures


def year(name: str, data: Path) -> Figures:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        summary = jaxmarl_wec.run("energy", *_words(YEARS[name], data), f"out={out}").summary
    kept = {key: summary[key] for key in ("particles", "annual_energy", "annual_energy_error")}
    return kept | {"minutes": (time.perf_counter() - began) / 60}
