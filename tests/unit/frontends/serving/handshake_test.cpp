#include "raw_client.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test::serving {

using nbd::Option;
using nbd::OptionReply;

TEST_CASE("NBD: an old client chooses by name, with or without padding") {
  Served served({.size_bytes = 12345});
  for (const std::uint32_t flags : {0, 1, 3}) {
    RawClient client(served.socket());
    client.greet(flags);
    client.send_option(Option::export_name, bytes_of(flags == 0 ? "" : "disk"));
    CHECK(same(client.receive(10), bytes_of({"\0\0\0\0\0\0\x30\x39\x05\x6d", 10})));
    if (flags != 3) CHECK(same(client.receive(124), Bytes(124)));
    CHECK(same(client.read(12000, 345), served.origin().bytes(12000, 345)));
  }
}

TEST_CASE("NBD: a refused option leaves the handshake usable") {
  Served served;
  RawClient client(served.socket());
  client.greet();
  const auto answer_to = [&](Option option, const auto& data) {
    client.send_option(option, data);
    return client.option_answer().type;
  };
  CHECK(answer_to(Option{5}, Bytes()) == OptionReply::unsupported);
  CHECK(answer_to(Option{99}, Bytes(100'000)) == OptionReply::unsupported);
  CHECK(answer_to(Option::list, Bytes(1)) == OptionReply::invalid);
  CHECK(answer_to(Option::go, Bytes(100'000)) == OptionReply::too_big);
  CHECK(answer_to(Option::go, Bytes(5)) == OptionReply::invalid);
  CHECK(answer_to(Option::go, Bytes(7)) == OptionReply::invalid);
  CHECK(answer_to(Option::go, nbd::pack(UINT32_MAX, std::uint16_t{0})) == OptionReply::invalid);
  CHECK(answer_to(Option::go, nbd::pack(0U, std::uint16_t{1})) == OptionReply::invalid);
  CHECK(client.choose("other") == OptionReply::unknown_export);
  CHECK(client.choose("disk", Option::info) == OptionReply::ack);
  CHECK(client.choose("disk") == OptionReply::ack);
  CHECK(same(client.read(0, 100), served.origin().bytes(0, 100)));
}

TEST_CASE("NBD: block status needs structured replies and its context, and errors are chunks") {
  Served served;
  RawClient client(served.socket());
  client.greet();
  const auto answer_to = [&](Option option, const auto& data) {
    client.send_option(option, data);
    return client.option_answer().type;
  };
  CHECK(answer_to(Option::set_contexts, nbd::pack(0U, 0U)) == OptionReply::invalid);
  CHECK(answer_to(Option::structured_replies, Bytes(1)) == OptionReply::invalid);
  CHECK(answer_to(Option::structured_replies, Bytes()) == OptionReply::ack);
  CHECK(answer_to(Option::set_contexts, nbd::pack(0U, UINT32_MAX)) == OptionReply::invalid);
  CHECK(answer_to(Option::set_contexts, nbd::pack(0U, 1U, 9U)) == OptionReply::invalid);
  CHECK(answer_to(Option::list_contexts, nbd::pack(1U, 'x', 0U)) == OptionReply::unknown_export);
  CHECK(answer_to(Option::list_contexts, nbd::pack(0U, 0U)) == OptionReply::context);
  CHECK(client.option_answer().type == OptionReply::ack);
  CHECK(answer_to(Option::set_contexts, nbd::pack(0U, 1U, 1U, 'x')) == OptionReply::ack);
  REQUIRE(client.choose("disk") == OptionReply::ack);

  const auto check_chunk = [&](std::uint64_t cookie, std::uint16_t type, auto... rest) {
    const auto wanted = nbd::pack(0x668e33efU, std::uint16_t{1}, type, cookie, rest...);
    CHECK(std::ranges::equal(client.receive(wanted.size()), wanted));
  };
  check_chunk(client.ask(nbd::RequestType::block_status, 0, 512), 0x8001, 6U, 22U,
              std::uint16_t{0});
  check_chunk(client.ask(nbd::RequestType::read, UINT64_MAX, 1), 0x8001, 6U, 22U, std::uint16_t{0});
  check_chunk(client.ask(nbd::RequestType::read, 0, 0), 0, 0U);
  check_chunk(client.ask(nbd::RequestType::read, 7, 3), 1, 11U, std::uint64_t{7});
  CHECK(same(client.receive(3), served.origin().bytes(7, 3)));
}

TEST_CASE("NBD: a handshake that cannot go on is closed") {
  Served served;
  RawClient client(served.socket());
  SUBCASE("unknown client flags") { client.greet(7); }
  SUBCASE("no magic number") {
    client.greet();
    client.send(Bytes(16));
  }
  SUBCASE("an option of 4 GiB") {
    client.greet();
    client.send(nbd::pack(nbd::option_magic, Option::go, UINT32_MAX));
  }
  SUBCASE("an unknown name from an old client") {
    client.greet();
    client.send_option(Option::export_name, bytes_of("other"));
  }
  SUBCASE("abort") {
    client.greet();
    client.send_option(Option::abort);
    CHECK(client.option_answer().type == OptionReply::ack);
  }
  CHECK(client.is_closed());
}

TEST_CASE("NBD: only the handshake has a time limit") {
  Served served({.limits = {.handshake_time = std::chrono::milliseconds{500}}});
  RawClient idle(served);
  RawClient dawdler(served.socket());
  dawdler.greet();
  CHECK(dawdler.is_closed());
  CHECK(same(idle.read(0, 10), served.origin().bytes(0, 10)));
}

TEST_CASE("NBD: at the connection limit a dawdler gives way, and a working client never does") {
  Served served({.limits = {.connections = 2, .handshake_time = std::chrono::hours{1}}});
  RawClient first(served);
  first.read(0, 10);
  RawClient dawdler(served.socket());
  dawdler.greet();
  RawClient second(served);
  second.read(0, 10);
  CHECK(dawdler.is_closed());

  CHECK(RawClient(served.socket()).is_closed());
  CHECK(served.messages().contains("all 2 connections are in use"));
  CHECK(same(first.read(5, 10), second.read(5, 10)));

  second.ask(nbd::RequestType::disconnect);
  CHECK(second.is_closed());
  CHECK(soon([&] { return !RawClient(served.socket()).is_closed(); }));
}

}  // namespace adacsh::test::serving
