"""What the native and CUDA back ends share: formulas written out as C++, and its compiling."""
