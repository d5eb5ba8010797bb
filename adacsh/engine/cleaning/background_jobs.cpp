#include "adacsh/engine/cleaning/background_jobs.hpp"

#include "adacsh/base/thread.hpp"

namespace adacsh::engine {
namespace {

constexpr std::array all_jobs{Job::committer, Job::housekeeper, Job::cleaner};

}  // namespace

BackgroundJobs::BackgroundJobs(Cache& cache)
    : clock_(*cache.host().clock), upkeep_(cache), cleaner_(cache) {
  if (!cache.host().threads) return;
  for (const Job job : all_jobs) {
    threads_.push_back(start_thread([this, &cache, job](const std::stop_token& stop) {
      TaskGroup tasks(cache.workers(), clock_);
      while (!stop.stop_requested()) cache.alarm(job).sleep(run(job, tasks), stop);
    }));
  }
}

std::chrono::nanoseconds BackgroundJobs::run(Job job, TaskGroup& tasks) {
  std::chrono::nanoseconds wait = std::chrono::milliseconds{50};
  if (!released_) return wait;
  skip_on_shortage([&] {
    if (job == Job::committer) wait = upkeep_.run_committer();
    if (job == Job::housekeeper) wait = upkeep_.run_housekeeper(tasks);
    if (job == Job::cleaner) wait = cleaner_.run(tasks);
  });
  return wait;
}

void BackgroundJobs::run_each() {
  TaskGroup on_this_thread(nullptr, clock_);
  for (const Job job : all_jobs) run(job, on_this_thread);
}

}  // namespace adacsh::engine
