"""Pulse profiles as Fourier harmonics. A pulse at phase x has harmonics S_k exp(-2 pi i k x), for k from 1."""
