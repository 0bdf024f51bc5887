find_package(benchmark REQUIRED)

# The unit of speed. It alone is built for this very processor: at -O2 it is slower, which would flatter every ratio.
add_executable(scalar_sweep scalar_sweep.cpp)
set_target_properties(scalar_sweep PROPERTIES COMPILE_OPTIONS "-O3;-march=native")

add_executable(kernel_benchmarks kernels.cpp)
target_link_libraries(kernel_benchmarks PRIVATE aerofuse aerofuse_internals benchmark::benchmark)

add_executable(fusion_benchmarks fusion.cpp)
target_include_directories(fusion_benchmarks PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(fusion_benchmarks PRIVATE aerofuse aerofuse_internals)

if(TARGET aerofuse_emulated)
  add_executable(host_share host_share/main.cpp host_share/taped_backend.cpp)
  target_include_directories(host_share PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(host_share PRIVATE AEROFUSE_EMULATED_MODULE="$<TARGET_FILE:aerofuse_emulated>")
  target_link_libraries(host_share PRIVATE aerofuse aerofuse_internals)
  add_dependencies(host_share aerofuse_emulated)
endif()
