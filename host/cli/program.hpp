#pragma once

namespace aerofuse::cli {

/// The whole program, which takes the process for its own: its signals, its allocator and, on a failure, its exit.
int run_program(int argc, char** argv);

}  // namespace aerofuse::cli
