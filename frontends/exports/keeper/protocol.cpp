#include "frontends/exports/keeper/protocol.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

namespace adacsh::keeper {
namespace {

constexpr std::uint16_t keeper_version = 1;
constexpr std::size_t max_kept_descriptors = 4;

/// Every version must keep this size, and the version in front.
struct Packet {
  std::uint16_t version = keeper_version;
  Verb verb{};
  std::uint8_t descriptors = 0;
  std::uint32_t note_bytes = 0;
  std::int64_t limit_ms = 0;
  std::array<char, 4000> note{};
};
static_assert(sizeof(Packet) == 4016);

/// A packet with room for its descriptors, as the system calls want it.
struct Envelope {
  Packet packet;
  iovec bytes{&packet, sizeof packet};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(max_kept_descriptors * sizeof(int))> control{};
  msghdr header{.msg_iov = &bytes,
                .msg_iovlen = 1,
                .msg_control = control.data(),
                .msg_controllen = control.size()};
};

}  // namespace

Result<> send_message(int socket, Verb verb, const Deposit& deposit,
                      std::chrono::milliseconds limit) {
  Envelope envelope;
  Packet& packet = envelope.packet;
  const std::size_t count = deposit.descriptors.size();
  if (deposit.note.size() > packet.note.size() || count > max_kept_descriptors)
    return fail(EMSGSIZE, "a keeper cannot hold that much");
  packet = {.verb = verb,
            .descriptors = static_cast<std::uint8_t>(count),
            .note_bytes = static_cast<std::uint32_t>(deposit.note.size()),
            .limit_ms = limit.count()};
  std::ranges::copy(deposit.note, packet.note.begin());

  std::array<int, max_kept_descriptors> numbers{};
  std::ranges::transform(deposit.descriptors, numbers.begin(), &UniqueFd::get);
  cmsghdr* const rights = CMSG_FIRSTHDR(&envelope.header);
  rights->cmsg_len = CMSG_LEN(count * sizeof(int));
  rights->cmsg_level = SOL_SOCKET;
  rights->cmsg_type = SCM_RIGHTS;
  std::memcpy(CMSG_DATA(rights), numbers.data(), count * sizeof(int));
  envelope.header.msg_controllen = count == 0 ? 0 : CMSG_SPACE(count * sizeof(int));

  const ssize_t sent = TEMP_FAILURE_RETRY(::sendmsg(socket, &envelope.header, MSG_NOSIGNAL));
  if (sent == sizeof packet) return {};
  return fail_system(sent < 0 ? errno : ECONNRESET, "cannot talk to the keeper");
}

Result<Message> receive_message(int socket) {
  Envelope envelope;
  const Packet& packet = envelope.packet;
  const ssize_t received =
      TEMP_FAILURE_RETRY(::recvmsg(socket, &envelope.header, MSG_WAITALL | MSG_CMSG_CLOEXEC));
  if (received < 0) return fail_system(errno, "cannot hear the keeper");

  Message message{packet.verb, std::chrono::milliseconds(packet.limit_ms)};
  const cmsghdr* const rights = CMSG_FIRSTHDR(&envelope.header);
  if (rights != nullptr && rights->cmsg_type == SCM_RIGHTS) {
    for (std::size_t at = 0; CMSG_LEN(at) < rights->cmsg_len; at += sizeof(int)) {
      int descriptor = -1;
      std::memcpy(&descriptor, CMSG_DATA(rights) + at, sizeof descriptor);
      message.deposit.descriptors.emplace_back(descriptor);
    }
  }
  if (received != sizeof packet) return fail(ECONNRESET, "the keeper has ended");
  if (packet.version != keeper_version || packet.note_bytes > packet.note.size()) {
    return fail(EPROTO,
                "another version of adacsh started the keeper; serve with that version, and stop "
                "it before the change");
  }
  if (message.deposit.descriptors.size() != packet.descriptors)
    return fail(EMFILE, "too many open files to hear the keeper; raise ulimit -n");
  message.deposit.note.assign(packet.note.data(), packet.note_bytes);
  return message;
}

bool is_own_user(int socket) {
  ucred peer{};
  socklen_t bytes = sizeof peer;
  return ::getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &bytes) == 0 &&
         peer.uid == ::geteuid();
}

}  // namespace adacsh::keeper
