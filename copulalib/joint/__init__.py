"""Joint models: a copula with parametric margins, by IFM or by exact maximum likelihood."""

from copulalib.joint.calibration import fit_joint, fit_joint_many

__all__ = ["fit_joint", "fit_joint_many"]
