// Every kernel. The build compiles this file once for each INSTRUCTION_SET.
#include "kernels/fir.hpp"
#include "kernels/learned.hpp"
#include "kernels/mixture.hpp"
#include "kernels/shrinkage.hpp"
#include "kernels/strip/work.hpp"
#include "kernels/windows.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T, class Simd = Wide<T>>
constexpr Kernels<T> kernels_for{run_stage<T>,          fold<Simd, T>,      unfold<Simd, T>,
                                 threshold_bands<T>,    bivariate_bands<T>, shrink_strip<T>,
                                 sum_products<T>,       posterior_means<T>, first_noise<Simd, T>,
                                 second_noise<Simd, T>, corrected<Simd, T>};

// Constant, so that none of this file's instructions run before it is chosen.
extern constexpr InstructionSet table{INSTRUCTION_SET_NAME, kernels_for<float>,
                                      kernels_for<double>};

}  // namespace framelets::INSTRUCTION_SET
