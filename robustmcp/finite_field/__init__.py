"""Arithmetic modulo a prime: fields and Krylov sequences."""
