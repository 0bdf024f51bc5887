#pragma once

#include <atomic>
#include <thread>

#include "core/operation.hpp"
#include "core/text.hpp"
#include "mcmc/run.hpp"

namespace aerofuse::workflow {

/// A study reports its jobs as one phase. Of a job's own news only its progress counts, and that it is slow. Jobs on
/// any thread may share this, and only those on the caller's own reach the caller.
class JobObserver final : public Observer {
 public:
  explicit JobObserver(Operation& outer) : outer_(outer) {}

  void expect(int count) { count_ = count; }
  void begin_job() {
    if (on_callers_thread()) share_ = 0;
    step_of_phase(*this, "", 0, 1);
  }
  void end_job() { ++done_; }

  void progress(std::string_view phase, double done, double total) override {
    if (!on_callers_thread()) return;
    if (phase == "sampling") share_ = std::max(share_, 0.9 * std::min(done / total, 1.0));
    outer_.progress("fitting", done_ + share_, count_);
  }
  void note(std::string_view text) override {
    if (on_callers_thread() && text.starts_with(mcmc::slow_fit_notice) && !std::exchange(said_slow_, true))
      outer_.note(fmt::format("{} This command has {} to do.", text, count_of(count_ - done_, "fit")));
  }
  bool stop_requested() override {
    if (on_callers_thread() && outer_.stop_requested()) stopping_ = true;
    return stopping_ || outer_.abandoned();
  }

 private:
  [[nodiscard]] bool on_callers_thread() const { return std::this_thread::get_id() == caller_; }

  Operation& outer_;
  std::thread::id caller_ = std::this_thread::get_id();
  int count_ = 1;
  std::atomic<int> done_ = 0;
  std::atomic<bool> stopping_ = false;
  double share_ = 0;
  bool said_slow_ = false;
};

}  // namespace aerofuse::workflow
