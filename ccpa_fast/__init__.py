from .allocation.api import allocate, allocate_batch
from .errors import InfeasibleError
from .exit.constraints import Constraints, convergence_constraints
from .exit.trajectory import predict
from .link.channel import Channel
from .link.user import User
from .link.repeat_accumulate import RACode
from .allocation.budget import allocate_for_iterations, allocate_batch_for_iterations
