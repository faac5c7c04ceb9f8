"""All compiled code. Kernels take arrays and numbers, and never raise, print or communicate."""
