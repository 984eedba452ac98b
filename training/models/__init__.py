"""The rules' networks in PyTorch, on the package's own kernels, with gradients."""
