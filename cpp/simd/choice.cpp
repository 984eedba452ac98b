// The choice of an instruction set at run time.
#include <cstdlib>

#ifdef FRAMELETS_X86_64
#include <cpuid.h>
#endif

#include "kernels/interface.hpp"

namespace framelets {

// clang-format off
namespace baseline { extern const InstructionSet table; }
namespace avx2 { extern const InstructionSet table; }
namespace avx512 { extern const InstructionSet table; }
// clang-format on

#ifdef FRAMELETS_X86_64
static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// The widest vectors, in bytes, that the processor has and the system saves for each thread.
// __builtin_cpu_supports would need a run-time library that not every toolchain has.
static int vector_bytes() {
    constexpr unsigned avx_registers = 0x06, avx512_registers = 0xe6;  // Bits of XCR0.
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return 16;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !has_all(b, bit_AVX2) ||
        !has_all(saved, avx_registers))
        return 16;
    const bool has_avx512 =
        has_all(b, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ) && has_all(saved, avx512_registers);
    return has_avx512 || FRAMELETS_EMULATE_AVX512 ? 64 : 32;
}
#endif

static const InstructionSet& widest() {
#ifdef FRAMELETS_X86_64
    const int bytes = std::getenv("FRAMELETS_NO_AVX2") ? 16 : vector_bytes();
    if (bytes == 64 && !std::getenv("FRAMELETS_NO_AVX512")) return avx512::table;
    if (bytes >= 32) return avx2::table;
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
