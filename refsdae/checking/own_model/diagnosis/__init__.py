"""What is wrong with a code on its own model, in that model's names. Whatever is stated here was tried by a run.

diagnose.py       which of the following experiments suit a finding
slips.py          the commonest mistakes in the noise, such as a missing √h
samples.py        reading the drift and the covariance again, with each name changed alone
products.py       if that always multiplies the error by a simple power, the error is a product of those names
terms.py          the words for a wrong drift or noise
other_models.py   the model that the code does simulate, such as the one with -rho for rho
onset.py          a fault that begins late in a run
"""

from refsdae.checking.own_model.diagnosis.diagnose import diagnose

__all__ = ["diagnose"]
