from .medium_scale import smets_wouters as smets_wouters
from .moving_averages import moving_average as moving_average
from .new_keynesian import lubik_schorfheide as lubik_schorfheide
from .term_structure import YieldDecomposition as YieldDecomposition
from .term_structure import affine_term_structure as affine_term_structure
from .term_structure import yield_decomposition as yield_decomposition
from .unobserved_components import trend_cycle as trend_cycle
