"""Multi-agent control of wave energy converters in the jaxsph tank.

The names in `__all__` are the stable API. They load on first use, so that `jaxwec --help` and
`jaxmarl_wec.numpy_policy` do not wait for JAX. The stub beside this file lists them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
