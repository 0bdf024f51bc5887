#pragma once

#include <functional>
#include <memory>

#include "backend/lattice.hpp"

namespace aerofuse::runtime {

/// A lattice with made-up data, and the passes over it that are worth timing.
class KernelCases {
 public:
  struct Case {
    std::string name;
    double bytes_per_cell;  ///< the least that it must move
    std::function<void()> run;
  };

  KernelCases(const backend::Backend& backend, Shape shape, int neighbours, int threads);
  KernelCases(const KernelCases&) = delete;
  KernelCases& operator=(const KernelCases&) = delete;

  /// They last as long as this object.
  std::vector<Case> cases();

 private:
  void sweep(float moment_weight, bool shifts);

  std::unique_ptr<backend::Lattice> lattice_;
  backend::Means means_;
  backend::Surface shift_;
  backend::SweepInput input_;
  backend::Sums sums_;
};

}  // namespace aerofuse::runtime
