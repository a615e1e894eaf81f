from .new_keynesian import lubik_schorfheide as lubik_schorfheide
