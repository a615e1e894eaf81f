from .medium_scale import smets_wouters as smets_wouters
from .new_keynesian import lubik_schorfheide as lubik_schorfheide
