"""Arithmetic that decides nothing: finite fields, elimination and Krylov sequences."""
