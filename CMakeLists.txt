cmake_minimum_required(VERSION 3.18...4.0)
project(pajapy LANGUAGES CXX)

set(PAJAPY_SANITIZE "" CACHE STRING "Build under the sanitizers for: address, or thread")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# There are no C++ modules, and Zig has no scanner for them.
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS pajapy/core/*.cpp)
# By default nanobind optimizes for size, and strips the symbols that a profiler needs.
nanobind_add_module(_native NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS ${sources})
# Parsing the headers once makes the build several times quicker. So no two files may define the
# same name, even in an unnamed namespace.
set_target_properties(_native PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(_native PRIVATE pajapy/core)
target_link_libraries(_native PRIVATE Threads::Threads)

if(NOT MSVC)
  # Fused multiply-adds round differently, so a seed's search would depend on the processor.
  # The core relies on infinity and NaN, whatever CXXFLAGS asks for.
  target_compile_options(_native PRIVATE -fno-fast-math -ffp-contract=off)
  # A designated initializer leaves the other members at their defaults on purpose.
  target_compile_options(_native PRIVATE -Wall -Wextra -Wno-missing-field-initializers)
endif()

if(PAJAPY_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  if(PAJAPY_SANITIZE STREQUAL "thread")
    set(sanitizers -fsanitize=thread)
  endif()
  target_compile_options(_native PRIVATE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer -UNDEBUG)
  # AddressSanitizer alone misses an index between a vector's size and its capacity.
  target_compile_definitions(_native PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_native PRIVATE ${sanitizers})
endif()

install(TARGETS _native LIBRARY DESTINATION pajapy/core)
