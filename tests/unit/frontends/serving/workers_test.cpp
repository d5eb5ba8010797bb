#include "frontends/exports/workers.hpp"

#include <list>
#include <shared_mutex>
#include <thread>

#include "raw_client.hpp"
#include "tests/support/check.hpp"
#include "tests/support/failing_allocation.hpp"

namespace adacsh::test::serving {
namespace {

using exports::Workers;

struct SilentRequest final : exports::Request {
  void complete(int /*error*/) noexcept override {}
};

/// A volume whose requests count themselves, then wait as long as the test holds `hang`.
class HangingVolume {
 public:
  HangingVolume(std::shared_ptr<Workers> workers, std::atomic<int>& begun, std::shared_mutex& hang)
      : group_(std::move(workers), [&begun, &hang](const exports::Operation&) {
          ++begun;
          const std::shared_lock waiting(hang);
          return 0;
        }) {}

  /// The requests come from one of two clients.
  void start(std::size_t count, std::size_t client = 0) {
    for (auto& request : std::span(requests_[client]).first(count)) queues_[client].start(request);
  }

 private:
  std::array<std::array<SilentRequest, 50>, 2> requests_;
  Workers::Group group_;
  std::array<Workers::Queue, 2> queues_{Workers::Queue(group_), Workers::Queue(group_)};
};

/// Gives 4 KiB writes, and notes which thread has read each and which has run it.
class ScriptedReader final : public Workers::Reader {
 public:
  static constexpr std::size_t writes = 3;

  ScriptedReader(std::shared_ptr<Workers> workers, const std::function<void(std::size_t)>& run)
      : group_(std::move(workers), [this, run](const exports::Operation& operation) {
          run_by[number(operation.offset)] = std::this_thread::get_id();
          run(number(operation.offset));
          return 0;
        }) {}

  std::optional<Arrival> next() noexcept override {
    const std::size_t n = asked++;
    if (n == writes) return std::nullopt;
    read_by[n] = std::this_thread::get_id();
    requests_[n].operation = {exports::Operation::Kind::write, ByteOffset{n}, 4096};
    return Arrival{&queue_, &requests_[n]};
  }

  std::atomic<std::size_t> asked = 0;
  std::array<std::thread::id, writes> read_by, run_by;

 private:
  std::array<SilentRequest, writes> requests_;
  Workers::Group group_;
  Workers::Queue queue_{group_};
};

TEST_CASE("a write that does not wait runs on the thread that read it") {
  const auto workers = std::make_shared<Workers>();
  ScriptedReader reader(workers, [](std::size_t) {});
  workers->serve(reader);
  CHECK(std::ranges::count(reader.run_by, std::this_thread::get_id()) == ScriptedReader::writes);
  CHECK(workers->threads() == 0);
}

TEST_CASE("another thread goes on reading when a request waits on the reader's thread") {
  const auto workers = std::make_shared<Workers>();
  ScriptedReader* self = nullptr;
  ScriptedReader reader(workers, [&](std::size_t write) {
    if (write > 0) return;
    before_wait();
    CHECK(soon([&] { return self->asked > ScriptedReader::writes; }));
  });
  self = &reader;
  workers->serve(reader);
  CHECK(reader.run_by[0] == std::this_thread::get_id());
  CHECK(reader.read_by[1] != std::this_thread::get_id());
  CHECK(reader.run_by[1] == reader.read_by[1]);
}

TEST_CASE("a reader loses no request when no thread can be started") {
  const auto workers = std::make_shared<Workers>();
  ScriptedReader reader(workers, [](std::size_t) { before_wait(); });
  FailingAllocation failing({.count = FailingAllocation::all_later});
  workers->serve(reader);
  CHECK(failing.end());
  CHECK(std::ranges::count(reader.run_by, std::this_thread::get_id()) == ScriptedReader::writes);
}

TEST_CASE("a client whose requests take the volume's share leaves a thread for another client") {
  const auto workers = std::make_shared<Workers>();
  must(workers->reserve({.threads = 32}));
  std::atomic<int> begun = 0;
  std::shared_mutex hang;
  HangingVolume volume(workers, begun, hang);
  const std::unique_lock hanging(hang);
  volume.start(50);
  REQUIRE(soon([&] { return begun == 12; }));
  volume.start(50, 1);
  CHECK(soon([&] { return begun == 13; }));
}

TEST_CASE("a volume starts and completes a frontend's request without allocating") {
  struct CountedRequest final : exports::Request {
    std::atomic<int> outcome = -1;
    void complete(int error) noexcept override { outcome = error; }
  } request;
  const auto workers = std::make_shared<Workers>();
  must(workers->reserve({}));
  Workers::Group group(workers, [](const exports::Operation& operation) {
    return operation.changes() ? ENOSPC : 0;
  });
  Workers::Queue queue(group);
  request.operation.kind = exports::Operation::Kind::write;
  FailingAllocation failing({.count = FailingAllocation::all_later});
  queue.start(request);
  while (request.outcome < 0) std::this_thread::yield();
  CHECK_FALSE(failing.end());
  CHECK(request.outcome == ENOSPC);
}

TEST_CASE("hung volumes leave threads for others, within the server's limit, and these retire") {
  const auto workers = std::make_shared<Workers>();
  must(workers->reserve(
      {.threads = 32, .reserved_threads = 2, .idle_time = std::chrono::milliseconds{20}}));
  CHECK(workers->threads() == 2);
  std::atomic<int> begun = 0, begun_elsewhere = 0;
  std::shared_mutex hang, no_hang;
  std::list<HangingVolume> volumes;
  std::unique_lock hanging(hang);
  // Of the 24 shared threads, each volume takes half of those left, and then one at the least.
  int expected = 0;
  for (const int share : {12, 6, 3, 2, 1, 1, 1, 1, 1, 1}) {
    volumes.emplace_back(workers, begun, hang).start(50);
    expected += share;
    CHECK(soon([&] { return begun == expected; }));
  }
  volumes.emplace_back(workers, begun_elsewhere, no_hang).start(50);
  CHECK(soon([&] { return begun_elsewhere == 50; }));
  CHECK(begun == expected);

  hanging.unlock();
  volumes.clear();
  CHECK(begun == 500);
  CHECK(workers->threads() <= 32);
  CHECK(soon([&] { return workers->threads() == 2; }));
}

TEST_CASE("a volume goes on when a hung one has the only thread that can be started") {
  const auto workers = std::make_shared<Workers>();
  std::atomic<int> begun = 0, begun_elsewhere = 0;
  std::shared_mutex hang, no_hang;
  HangingVolume hung(workers, begun, hang), healthy(workers, begun_elsewhere, no_hang);
  const std::unique_lock hanging(hang);
  hung.start(1);
  FailingAllocation failing({.count = FailingAllocation::all_later});
  healthy.start(1);
  CHECK(failing.end());
  CHECK(begun_elsewhere == 1);
  CHECK(workers->threads() == 1);
}

TEST_CASE("hits that back up behind a slow client all arrive, without any memory") {
  Served served;
  RawClient client(served);
  const Bytes expected = client.read(0, 128 * kib);
  client.read(0, 128 * kib);  // The first hit of a thread may allocate.
  constexpr int reads = 100;
  FailingAllocation failing(
      {.count = FailingAllocation::all_later, .scope = FailingAllocation::Scope::other_threads});
  for (int n = 0; n < reads; ++n) client.ask(nbd::RequestType::read, 0, 128 * kib);
  REQUIRE(soon([&] { return failing.failures() > 0; }));
  for (int n = 0; n < reads; ++n) REQUIRE(same(client.reply().data, expected));
}

TEST_CASE("a request without memory waits for those in flight, and fails only without any") {
  Served served;
  RawClient client(served);
  served.origin().hold(OriginCall::flush);
  client.ask(nbd::RequestType::flush);
  REQUIRE(soon([&] { return served.origin().held() == 1; }));
  const Bytes block = random_bytes(4096, 1);
  {
    const FailingAllocation failing(
        {.count = FailingAllocation::all_later, .scope = FailingAllocation::Scope::other_threads});
    client.ask_write(0, block);
    REQUIRE(soon([&] { return failing.failures() >= 2; }));
  }
  served.origin().release();
  CHECK(client.reply().status == nbd::Status::ok);
  CHECK(client.reply().status == nbd::Status::ok);

  const FailingAllocation failing(
      {.count = FailingAllocation::all_later, .scope = FailingAllocation::Scope::other_threads});
  CHECK(client.write(0, random_bytes(4096, 2)) == nbd::Status::no_memory);
  CHECK(same(served.origin().bytes(0, 4096), block));
}

}  // namespace
}  // namespace adacsh::test::serving
