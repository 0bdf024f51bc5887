#include "core/parallel.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <thread>

namespace aerofuse {
namespace {

TEST(SpareThreads, AreDividedAmongTasksAndGivenBack) {
  EXPECT_EQ(spare_threads(), 1);
  {
    const SpareThreads spare(6);
    run_tasks(2, 6, [](int) { EXPECT_EQ(spare_threads(), 3); });
    share_out(4, [](int) { EXPECT_EQ(spare_threads(), 1); });
    EXPECT_EQ(spare_threads(), 6);
  }
  EXPECT_EQ(spare_threads(), 1);
}

TEST(SpareThreads, TakeEachItemOnceAndPassOnAFailure) {
  const SpareThreads spare(3);
  std::vector<int> visits(50'001);
  share_runs(std::ssize(visits), [&](long first, long end) {
    for (long k = first; k < end; ++k) ++visits[k];
  });
  EXPECT_EQ(std::ranges::count(visits, 1), visits.size());
  EXPECT_THROW(share_out(5, [](int k) { std::ignore = std::vector<int>(4).at(k); }), std::out_of_range);
}

TEST(SideJobs, RunAtOnceOrAtTheFinishWhichRethrows) {
  for (const bool at_once : {false, true}) {
    std::thread::id ran_on;
    SideJobs jobs(at_once);
    jobs.add([&] { ran_on = std::this_thread::get_id(); });
    jobs.add([] { throw std::out_of_range("late"); });
    EXPECT_THROW(jobs.finish(), std::out_of_range);
    EXPECT_NE(ran_on, std::thread::id());
    EXPECT_EQ(ran_on != std::this_thread::get_id(), at_once);
  }
}

}  // namespace
}  // namespace aerofuse
