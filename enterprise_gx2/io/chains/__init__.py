"""Chains, as the field's samplers write them.

A source is recognised as a run with named columns, and is then burnt, thinned and joined in blocks.
"""

from ._chain import Chain, load_chain

__all__ = ["Chain", "load_chain"]
