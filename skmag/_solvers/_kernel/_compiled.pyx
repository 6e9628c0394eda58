# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled kernel. The package `_twin` documents each name and states its method in NumPy."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, fmax, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

import numpy as np

ctypedef Py_ssize_t index

# The build writes this file. It defines blas_int, the type of every integer that BLAS is given.
include "_blas_int.pxi"
include "_dense.pxi"
include "_icf.pxi"
include "_sparse.pxi"
include "_undirected.pxi"
include "_shapes.pxi"
include "_selection.pxi"
include "_orders.pxi"
include "_members.pxi"
include "_missing.pxi"
include "_annealing.pxi"
