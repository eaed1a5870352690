# The guest's process 1. It reads job numbers from the second serial port, runs each job from the folder that it
# shares with the host, and answers with the number and the exit status.
export HOME=/root LC_ALL=C
mount -o remount,rw,nobarrier /
mkdir -p -m 1777 /dev/shm /run/lock
ln -sfn /proc/self/fd /dev/fd
hostname guest
echo '127.0.0.1 localhost guest' >/etc/hosts
: >/etc/resolv.conf
modprobe virtio_net
ip link set lo up

exec 3<>/dev/ttyS1
stty raw -echo <&3
echo '0 0' >&3
while read -r job <&3; do
  (
    cd /root && bash -eo pipefail "/host/.jobs/$job.sh" </dev/null >"/tmp/.$job.out" 2>"/tmp/.$job.err" 3>&-
    status=$?
    cp "/tmp/.$job.out" "/tmp/.$job.err" /host/.jobs/
    echo "$job $status" >&3
  ) &
done
