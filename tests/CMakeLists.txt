add_subdirectory(fuzz)
if(AEROFUSE_FUZZ)
  return()
endif()

find_package(GTest REQUIRED CONFIG)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

# Tests compile much sooner with less optimisation; the library under test keeps its own.
add_compile_options(-O1)

file(GLOB support_sources CONFIGURE_DEPENDS reference/*.cpp support/*.cpp)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC aerofuse aerofuse_internals GTest::gmock GTest::gtest rapidcheck)

function(add_test_program name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARGN})
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE test_support GTest::gtest_main)
  # A test of the internals is outside any call that would hold OpenBLAS to one thread.
  if(NOT name STREQUAL program_tests)
    set(serial ENVIRONMENT OPENBLAS_NUM_THREADS=1)
  endif()
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 PROPERTIES TIMEOUT 900 ${serial})
endfunction()

add_test_program(unit_tests core/*.cpp cpu/*.cpp io/*.cpp mcmc/*.cpp models/*.cpp spatial/*.cpp workflow/*.cpp)
target_compile_definitions(unit_tests PRIVATE AEROFUSE_STORED_RUNS="${CMAKE_CURRENT_SOURCE_DIR}/stored")

add_test_program(program_tests cli/*.cpp)
target_link_libraries(program_tests PRIVATE aerofuse_commands)
target_compile_definitions(program_tests PRIVATE AEROFUSE_BUILD="${PROJECT_BINARY_DIR}")
add_executable(aerofuse_with_toy toy/toy_model.cpp)
target_link_libraries(aerofuse_with_toy PRIVATE aerofuse_cli)
add_dependencies(program_tests program aerofuse_with_toy)

if(NOT cuda_sources)
  return()
endif()

# The real .cu files, on the emulator.
find_package(Boost REQUIRED CONFIG COMPONENTS context)
set_source_files_properties(${cuda_sources} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS "-xc++;-Wno-unknown-pragmas")
set(emulator_sources emulator/cusparse.cpp emulator/runtime.cpp emulator/threads.cpp emulator/thrust.cpp)
# From CUDA 13 on, Thrust has a folder of its own.
list(TRANSFORM CUDAToolkit_INCLUDE_DIRS APPEND /cccl OUTPUT_VARIABLE thrust_folders)
list(APPEND CUDAToolkit_INCLUDE_DIRS ${thrust_folders})

function(add_emulated_backend name kind)
  add_library(${name} ${kind} ${cuda_sources} ${emulator_sources})
  target_include_directories(${name} PUBLIC . emulator ${PROJECT_SOURCE_DIR}/cuda ${PROJECT_SOURCE_DIR}/host)
  target_include_directories(${name} SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
  target_link_libraries(${name} PRIVATE Boost::context)
endfunction()

# The program loads this one in place of the CUDA module.
add_emulated_backend(aerofuse_emulated MODULE)
add_dependencies(program_tests aerofuse_emulated)

add_emulated_backend(emulated_backend STATIC)
if(AEROFUSE_SANITIZE_EMULATOR)
  target_compile_options(emulated_backend PUBLIC ${sanitizers} -g1)
  target_link_options(emulated_backend PUBLIC ${sanitizers})
  # Thrust binds a reference to a null pointer on purpose, to pick a system by its type.
  set_source_files_properties(emulator/thrust.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=null)
  # Under the sanitizer Eigen would allocate in another way than the library, whose matrices these tests free.
  target_compile_definitions(emulated_backend PUBLIC EIGEN_MALLOC_ALREADY_ALIGNED=1)
endif()
add_test_program(emulator_tests cuda/*.cpp)
target_link_libraries(emulator_tests PRIVATE emulated_backend)

if(NOT TARGET cuda_ptx)
  return()
endif()

# nvcc's own output on the emulator: its host code as it is, and its PTX translated.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
add_custom_command(OUTPUT translated.cpp
  COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/scripts/ptx.py translated.cpp $<TARGET_OBJECTS:cuda_ptx>
  DEPENDS ${PROJECT_SOURCE_DIR}/scripts/ptx.py cuda_ptx $<TARGET_OBJECTS:cuda_ptx> COMMAND_EXPAND_LISTS)
set_source_files_properties(translated.cpp PROPERTIES COMPILE_OPTIONS "-w;-fwrapv;-fno-strict-aliasing;-ffp-contract=off")
add_test_program(ptx_tests ptx/*.cpp)
target_sources(ptx_tests PRIVATE translated.cpp ${emulator_sources} $<TARGET_OBJECTS:cuda_objects>)
set_target_properties(ptx_tests PROPERTIES LINKER_LANGUAGE CXX CUDA_RUNTIME_LIBRARY None)
target_include_directories(ptx_tests PRIVATE emulator ${PROJECT_SOURCE_DIR}/cuda)
target_include_directories(ptx_tests SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
target_link_libraries(ptx_tests PRIVATE Boost::context)
