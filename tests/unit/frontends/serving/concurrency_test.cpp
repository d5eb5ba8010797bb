#include "raw_client.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"

namespace adacsh::test::serving {
namespace {

using nbd::RequestType;
using nbd::Status;

/// Asks for blocks that are not neighbours. The n-th cookie from now is for `2 * n * 4096`.
void ask_for_scattered_blocks(RawClient& client, int count) {
  for (int n = 1; n <= count; ++n) client.ask(RequestType::read, std::uint64_t{8192} * n, 4096);
}

void check_scattered_blocks(RawClient& client, const Origin& origin, int count) {
  for (int n = 0; n < count; ++n) {
    const RawClient::Reply reply = client.reply();
    CHECK(same(reply.data, origin.bytes(8192 * reply.cookie, 4096)));
  }
}

}  // namespace

TEST_CASE("NBD: 32 misses and writes wait together, and hold up no hit") {
  Served served;
  Origin& origin = served.origin();
  const Bytes hit = RawClient(served).read(0, 4096);
  RawClient client(served);
  bool writes = false;
  SUBCASE("misses") {}
  SUBCASE("writes") { writes = true; }
  origin.hold(writes ? OriginCall::write : OriginCall::read);
  for (std::uint64_t n = 1; n <= 32; ++n) {
    writes ? client.ask_write(n * 8192, hit) : client.ask(RequestType::read, n * 8192, 4096);
  }
  REQUIRE(soon([&] { return origin.held() == 32; }));
  CHECK(same(client.read(0, 4096), hit));
  origin.release();
  for (int n = 0; n < 32; ++n) CHECK(client.reply().status == Status::ok);
}

TEST_CASE("NBD: misses of one block make one origin read, and so do neighbouring blocks") {
  Served served;
  Origin& origin = served.origin();
  RawClient client(served);
  origin.hold(OriginCall::read);
  for (int n = 0; n < 16; ++n) client.ask(RequestType::read, 4096, 4096);
  client.await_taken();
  REQUIRE(soon([&] { return origin.held() == 1; }));
  origin.release();
  for (int n = 0; n < 16; ++n) CHECK(same(client.reply().data, origin.bytes(4096, 4096)));
  CHECK(origin.count(OriginCall::read) == 1);

  CHECK(same(client.read(4096, 100'000), origin.bytes(4096, 100'000)));
  CHECK(origin.count(OriginCall::read) == 2);
}

TEST_CASE("NBD: a fill that a write overtakes leaves no old bytes") {
  Served served;
  Origin& origin = served.origin();
  RawClient reader(served), writer(served);
  origin.hold(OriginCall::read);
  reader.ask(RequestType::read, 0, 8192);
  REQUIRE(soon([&] { return origin.held() == 1; }));

  Bytes expected = random_bytes(3000, 1);
  SUBCASE("write") { writer.ask_write(3000, expected); }
  SUBCASE("zero") {
    expected = Bytes(3000);
    writer.ask(RequestType::write_zeroes, 3000, 3000);
  }
  writer.await_taken();
  std::this_thread::sleep_for(std::chrono::milliseconds{20});  // Time to overtake, if it could.
  origin.release();
  CHECK(writer.reply().status == Status::ok);
  CHECK(reader.reply().status == Status::ok);
  CHECK(same(reader.read(3000, 3000), expected));
}

TEST_CASE("NBD: a client that leaves with 32 reads in flight harms no other") {
  Served served;
  Origin& origin = served.origin();
  RawClient other(served);
  origin.hold(OriginCall::read);
  {
    RawClient leaver(served);
    ask_for_scattered_blocks(leaver, 32);
    REQUIRE(soon([&] { return origin.held() == 32; }));
  }
  origin.release();
  CHECK(same(other.read(0, mib), origin.bytes(0, mib)));
  CHECK(same(RawClient(served).read(0, 10), origin.bytes(0, 10)));
}

TEST_CASE("NBD: writes before a disconnect are done, and half a write is not") {
  Served served;
  const Bytes data = random_bytes(4096, 1), untouched = served.origin().bytes(mib - 8192, 8192);
  {
    RawClient hasty(served), cut_off(served);
    for (std::uint64_t n = 0; n < 20; ++n) hasty.ask_write(n * 4096, data);
    hasty.ask(RequestType::disconnect);
    cut_off.ask(RequestType::write, mib - 8192, 8192);
    cut_off.send(data);
  }
  served.stop_server();
  for (std::size_t n = 0; n < 20; ++n) CHECK(same(served.origin().bytes(n * 4096, 4096), data));
  CHECK(same(served.origin().bytes(mib - 8192, 8192), untouched));
}

TEST_CASE("NBD: rubbish ends its own connection only, after the replies that are due") {
  Served served;
  RawClient good(served), bad(served);
  bad.ask(RequestType::read, 0, 10);
  bad.send(random_bytes(100, 1));
  CHECK(bad.reply().status == Status::ok);
  CHECK(bad.is_closed());
  CHECK(same(good.read(0, 10), served.origin().bytes(0, 10)));
  CHECK(soon([&] { return served.messages().contains("no NBD request"); }));
}

TEST_CASE("NBD: a client that takes no replies is held to its limits, and loses none") {
  Served served(
      {.size_bytes = 2 * mib, .cache_bytes = 4 * mib, .limits = {.bytes_in_flight = mib}});
  RawClient slow(served), other(served);
  std::uint32_t bytes = 200'000;
  SUBCASE("hits") {}
  SUBCASE("from workers") { bytes = 400'000; }
  other.read(0, 2 * mib);
  for (std::uint64_t n = 1; n <= 60; ++n) slow.ask(RequestType::read, n * 4096, bytes);
  for (int n = 0; n < 100; ++n) other.write(2 * mib - 10, Bytes(10));
  CHECK(served.session().statistics().cache.reads * 4096 < 6 * mib);

  for (int n = 0; n < 60; ++n) {
    const RawClient::Reply reply = slow.reply();
    CHECK(same(reply.data, served.origin().bytes(reply.cookie * 4096, bytes)));
  }
}

TEST_CASE("NBD: a volume's connections share a limit on bytes, and each keeps a share of its own") {
  Served served({.size_bytes = 16 * mib, .limits = {.shared_bytes = 8 * mib}});
  Origin& origin = served.origin();
  RawClient first(served), second(served), small(served);
  origin.hold(OriginCall::write);
  for (std::uint64_t n = 0; n < 2; ++n) first.ask_write(n * 2 * mib, Bytes(2 * mib));
  REQUIRE(soon([&] { return origin.held() == 2; }));

  second.ask(RequestType::read, 8 * mib, 2 * mib);
  second.await_taken();
  CHECK(same(small.read(15 * mib, nbd::own_bytes), origin.bytes(15 * mib, nbd::own_bytes)));
  std::this_thread::sleep_for(std::chrono::milliseconds{20});  // Time to go ahead, if it could.
  CHECK_FALSE(second.has_input());
  origin.release();
  CHECK(same(second.reply().data, origin.bytes(8 * mib, 2 * mib)));
  for (int n = 0; n < 2; ++n) CHECK(first.reply().status == Status::ok);
}

TEST_CASE("NBD: shared bytes go to the connection that has waited longest") {
  nbd::Budgets budgets(20);
  const auto of_volume = budgets.of(1);
  nbd::Budget& budget = *of_volume;
  auto held = budget.lend(10);
  nbd::Budget::Turn first = budget.queue_up(30);
  const nbd::Budget::Turn second = budget.queue_up(4);
  CHECK_FALSE(budget.lend(30, first));
  held.reset();
  CHECK_FALSE(budget.lend(1));
  CHECK_FALSE(budget.lend(4, second));
  CHECK(budget.lend(30, first));
  first.reset();
  CHECK(budget.lend(6));
  CHECK_FALSE(budget.lend(7));
}

TEST_CASE(
    "NBD: each volume gets half of the shared bytes that others leave, and one request always") {
  nbd::Budgets budgets(40);
  const auto first = budgets.of(1), second = budgets.of(2), third = budgets.of(3);
  CHECK(budgets.of(1) == first);
  auto held = first->lend(20);
  CHECK_FALSE(first->lend(1));
  const nbd::Budget::Turn stuck = first->queue_up(30);
  CHECK_FALSE(second->has_queue());
  const auto half = second->lend(10);
  CHECK(half);
  CHECK_FALSE(second->lend(1));
  const nbd::Budget::Loan all = second->overdraw(100);
  CHECK(third->lend(30));
  held.reset();
  CHECK(budgets.lent_bytes() == 110);
}

TEST_CASE("NBD: a volume is served and removed while a stuck one wants all the shared bytes") {
  Served served({.size_bytes = 8 * mib, .limits = {.shared_bytes = mib}});
  const Origin& second = served.add("second", 2 * mib);
  RawClient stuck(served), stuck_too(served);
  served.origin().hold(OriginCall::write);
  stuck.ask_write(0, Bytes(2 * mib));
  REQUIRE(soon([&] { return served.origin().held() == 1; }));
  stuck_too.ask(RequestType::read, 4 * mib, 2 * mib);
  stuck_too.await_taken();
  CHECK(same(RawClient(served, "second").read(0, 2 * mib), second.bytes(0, 2 * mib)));
  CHECK(served.volumes().remove("second").has_value());
  served.origin().release();
  CHECK(stuck.reply().status == Status::ok);
  CHECK(stuck_too.reply().status == Status::ok);
}

TEST_CASE(
    "NBD: 600 misses all reach the origin, and hold up no other request of their connection") {
  Served served({.size_bytes = 8 * mib});
  Origin& origin = served.origin();
  RawClient client(served);
  origin.hold(OriginCall::read);
  ask_for_scattered_blocks(client, 600);
  REQUIRE(soon([&] { return origin.held() == 600; }));
  CHECK(client.write(0, random_bytes(4096, 1)) == Status::ok);
  CHECK(client.run(RequestType::flush) == Status::ok);
  CHECK(RawClient(served).run(RequestType::flush) == Status::ok);
  origin.release();
  check_scattered_blocks(client, origin, 600);
}

TEST_CASE("NBD: 128 reads of 1 MiB are at the origin together") {
  Served served({.size_bytes = 128 * mib});
  RawClient client(served);
  served.origin().hold(OriginCall::read);
  for (std::uint64_t n = 128; n-- > 0;) client.ask(RequestType::read, n * mib, mib);
  REQUIRE(soon([&] { return served.origin().held() == 128; }));
  CHECK(client.run(RequestType::flush) == Status::ok);
}

TEST_CASE("NBD: a client that stalls with the shared bytes is dropped once another needs them") {
  Served served({.size_bytes = 16 * mib,
                 .limits = {.shared_bytes = mib, .stall_time = std::chrono::milliseconds{5}}});
  RawClient stalled(served), other(served);
  SUBCASE("takes no reply") {
    stalled.ask(RequestType::read, 0, 16 * mib);
    REQUIRE(soon([&] { return stalled.has_input(); }));
  }
  SUBCASE("sends half a write") {
    stalled.ask(RequestType::write, 0, 2 * mib);
    stalled.send(Bytes(mib));
    stalled.await_taken();
  }
  std::this_thread::sleep_for(std::chrono::milliseconds{30});  // Time to drop it for no reason.
  CHECK(served.messages().empty());
  CHECK(same(other.read(0, 2 * mib), served.origin().bytes(0, 2 * mib)));
  CHECK(soon([&] { return served.messages().contains("stalled on volume disk"); }));
  CHECK(served.origin().count(OriginCall::write) == 0);
}

TEST_CASE("NBD: many clients get through a small shared limit") {
  Served served({.size_bytes = 4 * mib,
                 .limits = {.shared_bytes = mib, .stall_time = std::chrono::hours{1}}});
  const Bytes whole = served.origin().bytes(0, 4 * mib);
  std::array<std::jthread, 4> clients;
  for (std::jthread& thread : clients) {
    thread = std::jthread([&] {
      RawClient client(served);
      for (std::uint32_t n = 1; n <= 12; ++n) client.ask(RequestType::read, n, n * 170'000);
      for (int n = 0; n < 12; ++n) {
        const RawClient::Reply reply = client.reply();
        REQUIRE(reply.data.size() == reply.cookie * 170'000);
        CHECK(std::memcmp(reply.data.data(), &whole[reply.cookie], reply.data.size()) == 0);
      }
    });
  }
}

TEST_CASE("NBD: no more requests run than the limit, and a stuck volume holds up no other") {
  Served served({.limits = {.requests_in_flight = 70}});
  Origin& origin = served.origin();
  const Origin& second = served.add("second", 4096);
  RawClient client(served);
  origin.hold(OriginCall::read);
  ask_for_scattered_blocks(client, 71);
  const std::uint64_t beyond_the_limit = client.ask(RequestType{99});
  REQUIRE(soon([&] { return origin.held() == 70; }));
  CHECK(same(RawClient(served, "second").read(0, 4096), second.bytes(0, 4096)));
  CHECK(origin.held() == 70);
  CHECK_FALSE(client.has_input());
  origin.release();
  int refused = 0;
  for (int n = 0; n < 72; ++n) refused += client.reply().cookie == beyond_the_limit ? 1 : 0;
  CHECK(refused == 1);
}

TEST_CASE("NBD: an end finishes the requests in flight, and refuses later ones") {
  Served served;
  Origin& origin = served.origin();
  RawClient client(served), idle(served);
  origin.hold(OriginCall::read);
  ask_for_scattered_blocks(client, 8);
  REQUIRE(soon([&] { return origin.held() == 8; }));

  std::jthread ending;
  SUBCASE("of the server") {
    ending = std::jthread([&] { served.stop_server(); });
  }
  SUBCASE("of the volume") {
    ending = std::jthread([&] { CHECK(served.volumes().remove("disk").has_value()); });
  }
  CHECK(idle.is_closed());
  CHECK(soon([&] { return client.run(RequestType::read, 0, 0) == Status::shutting_down; }));
  CHECK(client.write(0, Bytes(10)) == Status::shutting_down);
  origin.release();
  check_scattered_blocks(client, origin, 8);
  CHECK(client.is_closed());
  CHECK(origin.count(OriginCall::write) == 0);
}

TEST_CASE("NBD: a handover finishes the requests in flight, and leaves later ones unanswered") {
  Served served;
  Origin& origin = served.origin();
  RawClient client(served), idle(served);
  origin.hold(OriginCall::read);
  ask_for_scattered_blocks(client, 8);
  REQUIRE(soon([&] { return origin.held() == 8; }));
  const std::jthread ending([&] { served.stop_server(); });
  CHECK(idle.is_closed());
  CHECK(soon([&] { return client.run(RequestType::read, 0, 0) == Status::shutting_down; }));

  served.volumes().table().find("disk")->announce_successor();
  client.ask(RequestType::flush);
  client.await_taken();
  origin.release();
  check_scattered_blocks(client, origin, 8);
  CHECK(client.is_closed());
}

TEST_CASE("NBD: clients that stall cannot keep the server from ending") {
  Served served({.limits = {.handshake_time = std::chrono::hours{1},
                            .drain_time = std::chrono::milliseconds{50}}});
  RawClient silent(served.socket()), in_header(served), in_payload(served), deaf(served);
  in_header.send(nbd::pack(nbd::request_magic));
  in_payload.ask(RequestType::write, 0, 4096);
  for (int n = 0; n < 8; ++n) deaf.ask(RequestType::read, 0, mib);
  served.stop_server();
  CHECK(in_header.is_closed());
  CHECK(in_payload.is_closed());
  CHECK(served.origin().count(OriginCall::write) == 0);
}

TEST_CASE("NBD: a client that has said goodbye gets its replies, however long it takes over them") {
  Served served({.limits = {.drain_time = std::chrono::milliseconds{1000}}});
  RawClient client(served);
  for (int n = 0; n < 8; ++n) client.ask(RequestType::read, 0, mib);
  client.ask(RequestType::disconnect);
  for (int n = 0; n < 8; ++n) {
    std::this_thread::sleep_for(std::chrono::milliseconds{200});
    CHECK(client.reply().data.size() == mib);
  }
}

}  // namespace adacsh::test::serving
