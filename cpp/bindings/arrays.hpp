// From Python's arrays to the kernels' views.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "kernels/interface.hpp"
#include "threads/pool.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace framelets {

template <class T, std::size_t Rank>
using Array = nb::ndarray<T, nb::ndim<Rank>, nb::device::cpu>;

inline void require(bool holds, const char* message) {
    if (!holds) throw std::invalid_argument(message);
}

template <class T, Index... Sides, std::size_t Rank = sizeof...(Sides)>
View<T, Rank> view(const nb::ndarray<T, nb::shape<Sides...>, nb::device::cpu>& array) {
    View<T, Rank> result{array.data(), {}, {}};
    for (std::size_t axis = 0; axis < Rank; ++axis) {
        result.shape[axis] = array.shape(axis);
        result.strides[axis] = array.stride(axis);
        require(result.shape[axis] > 0, "an array is empty");
    }
    require(result.strides[Rank - 1] == 1 || result.shape[Rank - 1] == 1,
            "the last axis must be contiguous");
    return result;
}

}  // namespace framelets
