// A weighted sum of arrays, in one pass. The definition is in engine/sums.py.
#pragma once

#include "kernels/fir_stage.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// Each value is summed in the same way, wherever the range starts and stops. Each product is
// rounded before it is added, or the difference of two equal colours would not be exactly zero.
template <class T>
void weighted_sum(const std::vector<std::pair<const T*, T>>& terms, T* out, Range range) {
    using Simd = Wide<T>;
    const auto sum_at = [&](const auto& load) {
        const auto product = [&](std::size_t k) {
            return Simd::held(terms[k].second * load(terms[k].first));
        };
        auto sum = product(0);
        for (std::size_t k = 1; k < terms.size(); ++k) sum += product(k);
        return sum;
    };
    Index i = range.start;
    for (; i + Simd::lanes <= range.stop; i += Simd::lanes)
        Simd::store(out + i, sum_at([=](const T* x) { return Simd::load(x + i); }));
    const Index rest = range.stop - i;
    store_up_to(out + i, rest, sum_at([=](const T* x) { return load_up_to(x + i, rest); }));
}

}  // namespace framelets::INSTRUCTION_SET
