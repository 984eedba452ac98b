// Every kernel. The build compiles this file once for each INSTRUCTION_SET.
#include "kernels/curves.hpp"
#include "kernels/fir.hpp"
#include "kernels/mixture.hpp"
#include "kernels/network/bands.hpp"
#include "kernels/network/convolution.hpp"
#include "kernels/network/differences.hpp"
#include "kernels/network/moments.hpp"
#include "kernels/network/mosaics.hpp"
#include "kernels/network/motion.hpp"
#include "kernels/network/pixels.hpp"
#include "kernels/network/rows.hpp"
#include "kernels/patches/matching.hpp"
#include "kernels/patches/ridge.hpp"
#include "kernels/shrinkage.hpp"
#include "kernels/strip/signal.hpp"
#include "kernels/strip/work.hpp"
#include "kernels/sums.hpp"
#include "kernels/windows.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
constexpr NetworkKernels<T> network_kernels{
    convolve<T>,     convolve_rows<T>,    mix_points<T>,   read_pixels<T>,    write_pixels<T>,
    read_bands<T>,   write_bands<T>,      merge_rows<T>,   compare_blocks<T>, blend_blocks<T>,
    cell_moments<T>, read_differences<T>, colour_means<T>, read_mosaic<T>,    write_mosaic<T>};

template <class T>
constexpr PatchKernels<T> patch_kernels{match_patches<T>, ridge_groups<T>};

template <class T, class Simd = Wide<T>>
constexpr Kernels<T> kernels_for{
    run_stage<T>,    fold<Simd, T>,      unfold<Simd, T>, threshold_bands<T>, bivariate_bands<T>,
    shrink_strip<T>, shrink_signals<T>,  sum_products<T>, posterior_means<T>, along_curve<T>,
    weighted_sum<T>, network_kernels<T>, patch_kernels<T>};

// Constant, so that none of this file's instructions run before it is chosen.
extern constexpr InstructionSet table{INSTRUCTION_SET_NAME, kernels_for<float>,
                                      kernels_for<double>};

}  // namespace framelets::INSTRUCTION_SET
