"""`regimes`: maps of what attracts, with the curves that explain their boundaries."""
