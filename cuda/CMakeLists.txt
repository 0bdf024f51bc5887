file(GLOB sources CONFIGURE_DEPENDS *.cu)
set(cuda_sources ${sources} PARENT_SCOPE)
if(AEROFUSE_SANITIZE OR AEROFUSE_FUZZ)
  return()
endif()

if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  # Code for one minor version runs on the later ones of its family, and newer cards compile the last from PTX.
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 86-real 89-real)
  if(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 13.0)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 90-real 100-real 110-real 120)
  elseif(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 12.8)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 90-real 100-real 120)
  else()
    list(APPEND CMAKE_CUDA_ARCHITECTURES 90)
  endif()
endif()
if(NOT DEFINED CMAKE_CUDA_COMPILER)
  set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
endif()
enable_language(CUDA)
# CMake before 3.25.2 does not know that nvcc has C++20.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)

# The tests link these objects too, and execute their PTX.
add_library(cuda_objects OBJECT ${sources})
set_target_properties(cuda_objects PROPERTIES CUDA_STANDARD 20 CUDA_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
target_include_directories(cuda_objects PRIVATE . nvcc ${PROJECT_SOURCE_DIR}/host)
target_compile_options(cuda_objects PRIVATE -Xptxas=-warn-spills -Xcompiler=-Wall,-Wextra,-Wno-missing-field-initializers)
if(AEROFUSE_WERROR)
  target_compile_options(cuda_objects PRIVATE -Xptxas=-Werror -Werror=all-warnings -Xcompiler=-Werror)
endif()

# A module, so that the program starts at once, and also where there is no CUDA.
add_library(aerofuse_cuda MODULE $<TARGET_OBJECTS:cuda_objects> nvcc/sparse_library.cpp)
set_target_properties(aerofuse_cuda PROPERTIES LINKER_LANGUAGE CUDA CUDA_RUNTIME_LIBRARY Static CXX_VISIBILITY_PRESET hidden
  BUILD_RPATH ${CUDAToolkit_LIBRARY_DIR} INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
target_include_directories(aerofuse_cuda PRIVATE ${PROJECT_SOURCE_DIR}/host)
target_link_libraries(aerofuse_cuda PRIVATE CUDA::toolkit ${CMAKE_DL_LIBS})

if(AEROFUSE_TESTS)
  add_library(cuda_ptx OBJECT EXCLUDE_FROM_ALL ${sources})
  set_target_properties(cuda_ptx PROPERTIES CUDA_STANDARD 20 CUDA_PTX_COMPILATION ON CUDA_ARCHITECTURES 89-virtual
    EXPORT_COMPILE_COMMANDS OFF)
  target_include_directories(cuda_ptx PRIVATE . nvcc ${PROJECT_SOURCE_DIR}/host)
endif()
