#include "cli/program.hpp"

int main(int argc, char** argv) { return aerofuse::cli::run_program(argc, argv); }
