"""Aligned arrays, SIMD vectors, matrix products and Cholesky factors. There is no radio here."""
