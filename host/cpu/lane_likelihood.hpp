#pragma once

#include <atomic>

#include "backend/likelihood.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "cpu/buffer.hpp"
#include "cpu/kernels.hpp"

namespace aerofuse::cpu {

/// Shares a batch among the threads, a vector's worth of sets at a time.
class LaneLikelihood final : public backend::Likelihood {
 public:
  /// Takes the sets, how many threads it may use, room for its vectors, and where its results go.
  using InLanes = std::function<void(std::span<const backend::ParameterSet>, int, float*, double*)>;

  LaneLikelihood(int lanes, int vectors, int threads, InLanes in_lanes)
      : lanes_(lanes), vectors_(vectors), rooms_(threads), in_lanes_(std::move(in_lanes)) {}

  void evaluate(std::span<const backend::ParameterSet> sets, std::span<double> results) override {
    const auto workers = static_cast<int>(std::min(rooms_.size(), (sets.size() + lanes_ - 1) / lanes_));
    std::atomic<std::size_t> next = 0;
    run_tasks(workers, workers, [&](int worker) {
      if (rooms_[worker].empty()) rooms_[worker] = Buffer((vectors_ + 1) * line_floats);
      for (std::size_t first = lanes_ * next++; first < sets.size(); first = lanes_ * next++) {
        pulse();
        in_lanes_(sets.subspan(first, std::min(lanes_, sets.size() - first)), static_cast<int>(rooms_.size()) / workers,
                  rooms_[worker].data(), &results[first * (results.size() / sets.size())]);
      }
    });
  }

 private:
  std::size_t lanes_;
  std::size_t vectors_;
  std::vector<Buffer> rooms_;  ///< for each thread
  InLanes in_lanes_;
};

}  // namespace aerofuse::cpu
