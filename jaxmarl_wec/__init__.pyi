from .api import Case, fit_twin, load_policy, load_run, make_env, make_train, run
from .control.kinds import Force, Impedance, Latching
from .envs.jaxmarl_env import JaxMarlEnv
from .envs.wave_env import Signals, WaveEnv
from .learning.gradient import Gradient
from .learning.graph import Learnt
from .learning.masac.learner import Masac
from .measuring.evaluation import Evaluation
from .measuring.twin_fitting import Fitting
from .model.basins import Flume, LinearWater, OpenWater
from .model.case import Episodes, Sensors
from .model.device import Device
from .model.focused import Focused
from .model.pto import Damping, Prices, Pto
from .options import option
from .registry import register
from .sites.site import Site
from .studies.coefficients import Coefficients, CoefficientsResult
from .studies.decay import Decay, DecayResult
from .studies.energy import Energy, EnergyResult
from .studies.evaluate import Evaluate, EvaluateResult
from .studies.optimize import Optimize, OptimizeResult
from .studies.response import Response, ResponseResult
from .studies.results import Result, TankResult
from .studies.simulate import Simulate, SimulateResult
from .studies.study import Study
from .studies.sweep import Sweep, SweepResult
from .studies.train import Train, TrainResult

__all__ = [
    "Case",
    "Coefficients",
    "CoefficientsResult",
    "Damping",
    "Decay",
    "DecayResult",
    "Device",
    "Energy",
    "EnergyResult",
    "Episodes",
    "Evaluate",
    "EvaluateResult",
    "Evaluation",
    "Fitting",
    "Flume",
    "Focused",
    "Force",
    "Gradient",
    "Impedance",
    "JaxMarlEnv",
    "Latching",
    "Learnt",
    "LinearWater",
    "Masac",
    "OpenWater",
    "Optimize",
    "OptimizeResult",
    "Prices",
    "Pto",
    "Response",
    "ResponseResult",
    "Result",
    "Sensors",
    "Signals",
    "Simulate",
    "SimulateResult",
    "Site",
    "Study",
    "Sweep",
    "SweepResult",
    "TankResult",
    "Train",
    "TrainResult",
    "WaveEnv",
    "fit_twin",
    "load_policy",
    "load_run",
    "make_env",
    "make_train",
    "option",
    "register",
    "run",
]
