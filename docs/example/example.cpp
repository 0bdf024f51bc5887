// Simulates a small region into the folder `example-data`, kriges it, and prints the estimates.

#include <aerofuse/aerofuse.hpp>
#include <iostream>

int main() {
  aerofuse::Observer quiet;
  aerofuse::Options options;
  options.model = "kriging";
  options.overwrite = true;
  try {
    options.out = "example-data";
    aerofuse::simulate(options, quiet);
    options.grid = {"example-data/grid.nc"};
    options.monitors = {"example-data/monitors.csv"};
    options.out = "example-run";
    for (const aerofuse::Estimate& estimate : aerofuse::fit(options, quiet).estimates)
      std::cout << estimate.parameter << ' ' << estimate.mean << " +/- " << estimate.sd << '\n';
  } catch (const aerofuse::InputError& error) {
    std::cerr << error.what() << '\n';
    return 2;
  }
}
