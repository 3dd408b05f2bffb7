"""Emulated PCI NICs: the arguments that give them to a guest, and their set-up inside it.

Each model has four, on two cables that are hubs inside QEMU:

    neighbour ── outer [worker] inner ── router

The outer and the inner are the model under test. The other two belong to the guest's kernel.
"""

import os
from pathlib import Path

from harness.network import Namespace
from harness.project import run

MODELS = {
    "virtio": "virtio-net-pci,disable-legacy=on,iommu_platform=on",
    "e1000": "e1000",
    "e1000e": "e1000e",
    "vmxnet3": "vmxnet3",
}
# It goes round the IOMMU. QEMU 10 refuses some of the kernel's short-lived mappings there.
KERNEL_NIC = "virtio-net-pci,disable-legacy=on"
ROLES = ["neighbour", "outer", "inner", "router"]
FIRST_SLOT = 8
HUGE_PAGES = 128


def slot_of(model: str, role: str) -> int:
    """A slot each, and so an IOMMU group each."""
    return FIRST_SLOT + list(MODELS).index(model) * len(ROLES) + ROLES.index(role)


def address_of(model: str, role: str) -> str:
    return f"0000:00:{slot_of(model, role):02x}.0"


def qemu_arguments() -> list[str]:
    arguments = ["-machine", "kernel-irqchip=split", "-device", "intel-iommu,intremap=on"]
    for model in MODELS:
        for role in ROLES:
            slot = slot_of(model, role)
            device = MODELS[model] if role in ("outer", "inner") else KERNEL_NIC
            arguments += ["-netdev", f"hubport,id=nic{slot},hubid={slot // 2}",
                          "-device", f"{device},netdev=nic{slot},addr={slot:x},romfile="]
    return arguments


def in_guest() -> bool:
    """Whether this is the guest that was made for these tests, whose NICs they may take."""
    return os.environ.get("ROVPLANE_EMULATED_NICS") == "1"


def load_drivers() -> None:
    run("modprobe", "--all", "vfio-pci", "vfio_iommu_type1")
    for model in MODELS:
        for role in ("outer", "inner"):
            device = Path("/sys/bus/pci/devices", address_of(model, role))
            if (device / "driver").exists():
                (device / "driver/unbind").write_text(device.name)
            (device / "driver_override").write_text("vfio-pci")
            Path("/sys/bus/pci/drivers_probe").write_text(device.name)
    run("modprobe", "virtio_net")
    Path("/proc/sys/vm/nr_hugepages").write_text(str(HUGE_PAGES))
    run("mount", "--mkdir", "--types", "hugetlbfs", "hugetlbfs", "/dev/hugepages")


def lend(model: str, role: str, namespace: Namespace) -> None:
    """Makes one of the kernel's NICs a namespace's eth0, until the lab ends."""
    [interface] = Path("/sys/bus/pci/devices", address_of(model, role)).glob("virtio*/net/*")
    run("ip", "link", "set", interface.name, "netns", namespace.path, "name", "eth0", "up")
    namespace.lab.callback(namespace.ip, f"link set eth0 down netns {os.getpid()} "
                                         f"name {model}-{role[0]}")
