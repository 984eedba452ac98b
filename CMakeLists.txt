cmake_minimum_required(VERSION 3.18...3.31)
project(framelets LANGUAGES CXX)

option(FRAMELETS_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(FRAMELETS_EMULATE_AVX512 "For tests: build the AVX-512 kernels from AVX2's instructions" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# What all of our own code is compiled with.
add_library(settings INTERFACE)
target_compile_features(settings INTERFACE cxx_std_17)
target_include_directories(settings INTERFACE cpp)
# The first two let square roots and selects vectorise. None of them reorders a sum.
target_compile_options(settings INTERFACE
  -fno-math-errno -fno-trapping-math -ffp-contract=fast -Wall -Wextra -Wno-psabi)
if(FRAMELETS_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(settings INTERFACE ${sanitizers} -O1 -g -fno-omit-frame-pointer)
  target_link_options(settings INTERFACE ${sanitizers})
endif()

nanobind_add_module(_native cpp/bindings/module.cpp)
target_link_libraries(_native PRIVATE settings Threads::Threads)
if(APPLE AND FRAMELETS_WITH_ZIG)
  # Its linker makes no bundles, and cannot read nanobind's list of Python's symbols.
  set(CMAKE_SHARED_MODULE_CREATE_CXX_FLAGS -shared)
  set_target_properties(_native PROPERTIES LINK_OPTIONS "-Wl,-undefined,dynamic_lookup;-Wl,-dead_strip;-s")
endif()

# Of an inline function that several units share, such as std::vector's, the linker keeps the
# first copy. So the sets are linked last, from the narrowest to the widest.
function(add_kernels name bytes)
  message(STATUS "Building the kernels for ${name}")
  add_library(${name} STATIC cpp/kernels/all.cpp)
  target_link_libraries(${name} PRIVATE settings)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_compile_definitions(${name} PRIVATE
    INSTRUCTION_SET=${name} INSTRUCTION_SET_NAME="${name}" VECTOR_BYTES=${bytes})
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_link_libraries(_native PRIVATE ${name})
endfunction()

add_kernels(baseline 16)
target_sources(baseline PRIVATE cpp/simd/choice.cpp)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef FRAMELETS_X86_64)
if(FRAMELETS_X86_64)
  target_compile_definitions(baseline PRIVATE
    FRAMELETS_X86_64 FRAMELETS_EMULATE_AVX512=$<BOOL:${FRAMELETS_EMULATE_AVX512}>)
  add_kernels(avx2 32 -mavx2 -mfma)
  if(NOT FRAMELETS_EMULATE_AVX512)
    # Loops that the compiler vectorises stay as in AVX2, and so does their rounding.
    set(avx512_flags -mavx512f -mavx512vl -mavx512dq -mprefer-vector-width=256)
  endif()
  add_kernels(avx512 64 -mavx2 -mfma ${avx512_flags})
endif()

install(TARGETS _native LIBRARY DESTINATION framelets/engine)
