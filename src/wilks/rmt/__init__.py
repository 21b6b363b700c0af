"""Limiting distributions of the eigenvalues of large random matrices, and the CLT for sums over them.

Examples
--------
>>> from wilks import rmt
>>> law = rmt.MarchenkoPastur(0.5)
>>> limit = law.clt(lambda x: x**2)
>>> print(f"{law.expect(lambda x: x**2):.4f} {limit.mean:.4f} {limit.covariance:.4f}")
1.5000 0.5000 10.0000
"""

from wilks.rmt._spectra import Fisher, MarchenkoPastur, NormalLimit

__all__ = ["Fisher", "MarchenkoPastur", "NormalLimit"]
