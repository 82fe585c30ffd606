"""The published studies of `cosim reproduce`. Each runs its bundled scenario through the public interface alone."""
