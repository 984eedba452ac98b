// The choice of an instruction set at run time.
#include <cstdlib>

#include "kernels/interface.hpp"

namespace framelets {

// clang-format off
namespace baseline { extern const InstructionSet table; }
namespace avx2 { extern const InstructionSet table; }
namespace avx512 { extern const InstructionSet table; }
// clang-format on

static const InstructionSet& widest() {
#ifdef FRAMELETS_X86_64
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        !std::getenv("FRAMELETS_NO_AVX2")) {
        const bool has_avx512 = FRAMELETS_EMULATE_AVX512 || (__builtin_cpu_supports("avx512f") &&
                                                             __builtin_cpu_supports("avx512vl") &&
                                                             __builtin_cpu_supports("avx512dq"));
        return has_avx512 && !std::getenv("FRAMELETS_NO_AVX512") ? avx512::table : avx2::table;
    }
#endif
    return baseline::table;
}

const InstructionSet& instruction_set() {
    static const InstructionSet& chosen = widest();
    return chosen;
}

template <class T>
void add_scaled(T* to, T weight, const T* from, Index count) {
    for (Index i = 0; i < count; ++i) to[i] += weight * from[i];
}
template void add_scaled(float*, float, const float*, Index);
template void add_scaled(double*, double, const double*, Index);

}  // namespace framelets
