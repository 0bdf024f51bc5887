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

  void expect(int count) {
    left_ = count;
    in_all_.lap();
  }
  void skip_job() { --left_; }
  void begin_job() {
    if (on_callers_thread()) in_job_.lap();
    step_of_phase(*this, "", 0, 1);
  }
  void end_job() {
    --left_;
    usual_seconds_ = in_all_.seconds() / ++finished_;
  }

  /// It counts in seconds, so that a job which takes longer than the others moves the end away.
  void progress(std::string_view phase, double done, double total) override {
    if (!on_callers_thread()) return;
    if (phase != phase_) {
      phase_ = phase;
      in_phase_.lap();
    }
    const double in_phase = done > 0 ? in_phase_.seconds() * (total - done) / done : in_phase_.seconds();
    const double after_phase = phase == "sampling" ? 0.1 : 0.5;
    const double of_job =
        std::max(in_phase + after_phase * (in_job_.seconds() + in_phase), usual_seconds_ - in_job_.seconds());
    const double of_each = finished_ > 0 ? usual_seconds_.load() : in_job_.seconds() + of_job;
    const double spent = in_all_.seconds();
    outer_.progress("fitting", spent, spent + of_job + (left_ - 1) * of_each);
  }
  void note(std::string_view text) override {
    if (on_callers_thread() && text.starts_with(mcmc::slow_fit_notice) && !std::exchange(said_slow_, true))
      outer_.note(fmt::format("{} This command has {} to do.", text, count_of(left_.load(), "fit")));
  }
  bool stop_requested() override {
    if (on_callers_thread() && outer_.stop_requested()) stopping_ = true;
    return stopping_ || outer_.abandoned();
  }

 private:
  [[nodiscard]] bool on_callers_thread() const { return std::this_thread::get_id() == caller_; }

  Operation& outer_;
  std::thread::id caller_ = std::this_thread::get_id();
  std::atomic<int> left_ = 1;
  std::atomic<int> finished_ = 0;
  std::atomic<double> usual_seconds_ = 0;
  std::atomic<bool> stopping_ = false;
  std::string phase_;
  Stopwatch in_all_;
  Stopwatch in_job_;
  Stopwatch in_phase_;
  bool said_slow_ = false;
};

}  // namespace aerofuse::workflow
