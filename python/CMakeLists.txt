find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind REQUIRED CONFIG)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS core.cpp)
target_link_libraries(_core PRIVATE aerofuse_commands)
# Nothing of ours may stand in for another module's symbols, nor theirs for ours.
target_link_options(_core PRIVATE -Wl,--exclude-libs,ALL)
add_custom_target(python DEPENDS _core $<TARGET_NAME_IF_EXISTS:aerofuse_cuda>)

if(SKBUILD)
  install(TARGETS _core DESTINATION aerofuse COMPONENT python)
  if(TARGET aerofuse_cuda)
    # cuSPARSE from PyPI's packages for CUDA 13 or 12, or else from the toolkit.
    set_target_properties(aerofuse_cuda PROPERTIES INSTALL_RPATH
      "$ORIGIN/../nvidia/cu13/lib;$ORIGIN/../nvidia/cusparse/lib;/usr/local/cuda/lib64;${CUDAToolkit_LIBRARY_DIR}")
    install(TARGETS aerofuse_cuda DESTINATION aerofuse COMPONENT python)
  endif()
else()
  # A package that works in place, with this folder of the build on PYTHONPATH.
  set(package ${CMAKE_CURRENT_BINARY_DIR}/aerofuse)
  set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
  file(MAKE_DIRECTORY ${package})
  file(GLOB modules CONFIGURE_DEPENDS aerofuse/*.py)
  foreach(module ${modules} ${PROJECT_BINARY_DIR}/libaerofuse_cuda.so)
    cmake_path(GET module FILENAME name)
    file(CREATE_LINK ${module} ${package}/${name} SYMBOLIC)
  endforeach()
endif()
