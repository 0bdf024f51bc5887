// Stands in for the part of the CUDA runtime that nvcc's host code calls, and sends each launch to its translation.

#include "ptx/machine.hpp"

#include <cxxabi.h>

#include <array>
#include <cstring>
#include <iostream>
#include <memory>
#include <regex>
#include <utility>

namespace aerofuse::ptx {
namespace {

struct Translated {
  Kernel kernel;
  std::vector<std::size_t> argument_bytes;
  Tally tally;
};

struct Registry {
  std::map<std::string, Translated> kernels;
  std::map<const void*, std::string> names;  ///< by the host's stub
};

Registry& registry() {
  static Registry instance;
  return instance;
}

/// A mangled name holds a hash of the compiler's run, where it is in an unnamed namespace.
std::string demangled(const char* name) {
  const std::unique_ptr<char, void (*)(void*)> text(abi::__cxa_demangle(name, nullptr, nullptr, nullptr), std::free);
  return text.get();
}

}  // namespace

bool add_kernel(const char* name, Kernel kernel, std::vector<std::size_t> argument_bytes) {
  if (!registry().kernels.try_emplace(demangled(name), Translated{kernel, std::move(argument_bytes)}).second)
    trap("two kernels have one signature");
  return true;
}

std::map<std::string, Tally> take_tallies() {
  std::map<std::string, Tally> tallies;
  for (auto& [signature, translated] : registry().kernels) {
    std::smatch name;
    std::regex_search(signature, name, std::regex(R"(namespace\)::(\w+(<[^>]*>)?)\()"));
    if (!tallies.try_emplace(name[1], std::exchange(translated.tally, {})).second) trap("two kernels have one name");
  }
  return tallies;
}

void trap(const char* reason) {
  std::cerr << "PTX: " << reason << "\n";
  std::abort();
}

void require_device_memory(uint64_t address, std::size_t bytes) {
  if (!emulator::is_device_memory(std::bit_cast<const void*>(address), bytes))
    trap("an address outside any allocation");
}

}  // namespace aerofuse::ptx

namespace ptx = aerofuse::ptx;

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming,readability-inconsistent-declaration-parameter-name,misc-use-internal-linkage)
extern "C" {

void** __cudaRegisterFatBinary(void* /*binary*/) { return nullptr; }
void __cudaRegisterFatBinaryEnd(void** /*handle*/) {}
void __cudaUnregisterFatBinary(void** /*handle*/) {}
void __cudaRegisterVar() {}
char __cudaInitModule(void** /*handle*/) { return 1; }

void __cudaRegisterFunction(void** /*handle*/, const char* stub, char* /*device_function*/, const char* name) {
  ptx::registry().names[stub] = ptx::demangled(name);
}

// Only <<<>>> reaches these.
void __cudaPopCallConfiguration() { ptx::trap("a launch that avoids the helper"); }
void __cudaGetKernel() { __cudaPopCallConfiguration(); }
void __cudaLaunchKernel() { __cudaPopCallConfiguration(); }

cudaError_t cudaLaunchKernel(const void* stub, dim3 grid, dim3 block, void** arguments, std::size_t shared_bytes,
                             cudaStream_t stream) {
  ptx::Translated& translated = ptx::registry().kernels.at(ptx::registry().names.at(stub));
  const auto copies = std::make_shared<std::vector<std::vector<std::byte>>>();
  std::vector<uint64_t> addresses;
  for (const std::size_t bytes : translated.argument_bytes) {
    std::memcpy(copies->emplace_back(bytes).data(), arguments[addresses.size()], bytes);
    addresses.push_back(ptx::address_of(copies->back().data()));
  }
  return aerofuse::emulator::launch({grid, block, shared_bytes}, stream, [&translated, copies, addresses] {
    translated.kernel(addresses.data(), translated.tally);
  });
}
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming,readability-inconsistent-declaration-parameter-name,misc-use-internal-linkage)
