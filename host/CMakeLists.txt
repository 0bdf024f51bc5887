find_package(Boost 1.74 REQUIRED CONFIG)
find_package(CLI11 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(FastFloat REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
find_package(tomlplusplus REQUIRED)
pkg_check_modules(highway REQUIRED IMPORTED_TARGET GLOBAL libhwy)
pkg_check_modules(files REQUIRED IMPORTED_TARGET GLOBAL netcdf proj libarchive libxxhash zlib)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/host/cli/")
add_library(aerofuse STATIC ${sources})
add_library(aerofuse::aerofuse ALIAS aerofuse)
target_include_directories(aerofuse PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_compile_features(aerofuse PUBLIC cxx_std_20)

# What the library, the program and the tests need to compile against the internal headers.
add_library(aerofuse_internals INTERFACE)
target_include_directories(aerofuse_internals INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(aerofuse_internals INTERFACE
  Boost::headers Eigen3::Eigen FastFloat::fast_float fmt::fmt nlohmann_json::nlohmann_json OpenMP::OpenMP_CXX
  PkgConfig::files PkgConfig::highway tomlplusplus::tomlplusplus ${CMAKE_DL_LIBS})
# Eigen's threads would change the order of its sums. The kernels keep vectors in structs, which sizeless ones forbid.
target_compile_definitions(aerofuse_internals INTERFACE EIGEN_DONT_PARALLELIZE AEROFUSE_VERSION="${PROJECT_VERSION}"
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
target_link_libraries(aerofuse PRIVATE aerofuse_internals)
if(NOT AEROFUSE_SANITIZE)
  set_source_files_properties(cpu/kernels.cpp PROPERTIES COMPILE_OPTIONS -O3)
endif()

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.cpp)
add_executable(aerofuse_program ${cli_sources})
set_target_properties(aerofuse_program PROPERTIES OUTPUT_NAME aerofuse)
target_link_libraries(aerofuse_program PRIVATE aerofuse aerofuse_internals CLI11::CLI11)
