"""The built-in models."""

import fracbench
from fracbench_models.brusselator import BRUSSELATOR
from fracbench_models.closed_forms import DFF, KINK, LINEAR
from fracbench_models.delayed import DELAYED_DECAY
from fracbench_models.diffusion import DIFFUSION
from fracbench_models.large_systems import DENSE, SQUARE
from fracbench_models.mixed_orders import BAGLEY_TORVIK, XUE_BAI
from fracbench_models.saird import SAIRD
from fracbench_models.seipahrf import SEIPAHRF
from fracbench_models.seiqrdp import SEIQRDP
from fracbench_models.seir import SEIR
from fracbench_models.sir import SIR
from fracbench_models.stiff_pair import STIFF_PAIR
from fracbench_models.van_der_pol import VAN_DER_POL


@fracbench.hookimpl
def fracbench_models() -> list[fracbench.Model]:
    epidemics = [SIR, SEIR, SAIRD, SEIQRDP, SEIPAHRF]
    small = [LINEAR, DFF, KINK, STIFF_PAIR, BRUSSELATOR, VAN_DER_POL, XUE_BAI, BAGLEY_TORVIK]
    return [*epidemics, *small, DELAYED_DECAY, DIFFUSION, DENSE, SQUARE]
