"""Direct methods: transcribe the problem into a nonlinear program, and solve that with IPOPT."""
