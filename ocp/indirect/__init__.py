"""The indirect method: Pontryagin's conditions, derived by automatic differentiation and solved without IPOPT."""
