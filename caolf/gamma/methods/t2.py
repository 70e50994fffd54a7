"""The paper's T2: CAoLF without the clip, so that more capacity counts as a change too.

    min  γ   subject to  M_i ‖b − b_i‖ ≤ γ v_i  for each objective i,   b ∈ K

The symbols are those of `caolf`. Each constraint implies CAoLF's, so its γ is never lower.
"""

from typing import ClassVar

from caolf.gamma.methods.caolf import Caolf


class T2(Caolf):
    title: ClassVar[str] = "T2"
    clips: ClassVar[bool] = False
