"""From a program to equations: it is followed on symbols, and what it computes is written as text."""
