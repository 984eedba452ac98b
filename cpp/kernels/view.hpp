// A borrowed array whose last axis is contiguous. Complex numbers are pairs of reals along it.
#pragma once

#include <array>

#include "simd/memory.hpp"

namespace framelets {

template <class T, std::size_t Rank>
struct View {
    T* data;
    std::array<Index, Rank> shape, strides;

    // The address of the element whose leading indices are given.
    template <class... Indices>
    T* at(Indices... indices) const {
        Index offset = 0, axis = 0;
        ((offset += indices * strides[axis++]), ...);
        return data + offset;
    }
};

}  // namespace framelets
